"""Fit what `stereo.unpack` knows of filtered views: how to tell them from dropped lines, and how to sharpen them.

    python fitting/packing.py

It writes stereo/detection.npz, scores it on pictures held out, and prints the filter of stereo/unpacking.py.
"""

import cv2
import dask
import numpy as np
from numpy.random import Generator
from PIL import Image
from scipy import special
from skimage import data

import framefuse as ff
from framefuse.stereo.detection import FEATURES, NETWORK, block_spectra, log_odds

Array = np.ndarray

FITTED = [
    "astronaut",
    "brick",
    "chelsea",
    "coins",
    "grass",
    "hubble_deep_field",
    "immunohistochemistry",
    "rocket",
    "text",
]
HELD_OUT = ["camera", "coffee", "gravel", "page"]
FILTERS = [Image.Resampling[name] for name in ("BICUBIC", "BICUBIC", "LANCZOS", "BILINEAR", "BOX")]
TAPS, BLOCKS, HIDDEN, STEPS = 12, 16, 24, 5000


def pictures(names: list[str]) -> list[Array]:
    found = [getattr(data, name)() for name in names]
    return [(each if each.ndim == 2 else each[..., 1]).astype(np.float32) for each in found]


def clip(rng: Generator, photos: list[Array], count: int, side: int) -> Array:
    """A drifting part of a photograph, at some size, stretch and sharpness."""
    photo = np.rot90(photos[rng.integers(len(photos))], rng.integers(4))
    zoom = np.exp(rng.uniform(-0.8, 0) + rng.normal(0, 0.06, 2))
    top, left = (rng.random(2) * np.maximum(photo.shape - side / zoom, 0)).astype(int)
    photo = np.ascontiguousarray(photo[top:, left:][: int(side / zoom[0]) + 8, : int(side / zoom[1]) + 8])
    # Video cameras are often sharper one way than the other, and enhance edges.
    down, across = rng.uniform(0.1, 0.55) / zoom * np.exp(rng.normal(0, 0.25, 2))
    photo = cv2.GaussianBlur(photo, (0, 0), across, sigmaY=down)
    photo += rng.choice([0, 0, 0.7]) * (photo - cv2.GaussianBlur(photo, (0, 0), 1.2 / zoom.mean()))
    step, frames = rng.normal(0, 1, 2) * (rng.random() < 0.8), []
    for t in range(count):
        top, left = 4 + step * t / zoom
        matrix = np.array([[1 / zoom[1], 0, left], [0, 1 / zoom[0], top]])
        flags = cv2.INTER_LANCZOS4 | cv2.WARP_INVERSE_MAP
        frames.append(cv2.warpAffine(photo, matrix, (side, side), flags=flags, borderMode=cv2.BORDER_REFLECT))
    return (frames + rng.normal(0, rng.uniform(0, 2), np.shape(frames))).astype(np.float32)


def halved(rng: Generator, frames: Array, is_filtered: int) -> Array:
    """With half the rows, rounded, and more often than not compressed."""
    if is_filtered:
        size, kernel = (frames.shape[2], frames.shape[1] // 2), FILTERS[rng.integers(len(FILTERS))]
        frames = np.stack([Image.fromarray(frame).resize(size, kernel) for frame in frames])
    else:
        frames = frames[:, ::2]
    frames = frames.clip(0, 255).round().astype(np.uint8)
    if rng.random() < 0.5:
        quality = [cv2.IMWRITE_JPEG_QUALITY, int(rng.integers(70, 97))]
        frames = np.stack([cv2.imdecode(cv2.imencode(".jpg", frame, quality)[1], 0) for frame in frames])
    return frames.astype(np.float32)


def dead_leaves(rng: Generator, side: int = 768) -> Array:
    """Overlapping polygons of all sizes, as sharp as a pixel's area allows."""
    image = np.full((2 * side, 2 * side), 128, np.uint8)
    for radius in np.sort(6 / np.sqrt(rng.uniform(0.0005, 1, 20000)))[::-1]:
        corners = rng.uniform(0, 2 * side, 2) + radius * rng.normal(0, 1, (4, 2)) * rng.uniform(0.3, 1, 2)
        cv2.fillPoly(image, [corners.astype(np.int32)], int(rng.integers(30, 225)), cv2.LINE_AA)
    return cv2.resize(image.astype(np.float32), (side, side), interpolation=cv2.INTER_AREA)


def examples(rng: Generator, photos: list[Array], count: int) -> tuple[Array, Array]:
    """(n, blocks, features), and whether each was filtered. Every scene comes both ways."""
    spectra, labels = [], []
    for _ in range(count):
        frames = clip(rng, photos, 1, 128)
        both = [block_spectra(halved(rng, frames, label)[0]) for label in (0, 1)]
        if min(map(len, both)) >= BLOCKS:
            spectra += [each[:BLOCKS] for each in both]
            labels += [0, 1]
    return np.array(spectra, np.float32), np.array(labels, np.float32)


def fit_detection(rng: Generator) -> None:
    spectra, labels = examples(rng, [*pictures(FITTED), dead_leaves(rng), dead_leaves(rng)], 3500)
    shapes = {"first": (FEATURES, HIDDEN), "bias": HIDDEN, "last": HIDDEN}
    network = {name: rng.normal(0, 0.1, shape).astype(np.float32) for name, shape in shapes.items()}
    means, squares = dict.fromkeys(shapes, 0), dict.fromkeys(shapes, 0)
    for step in range(STEPS):  # Adam, on the cross-entropy of each example's mean log odds.
        batch = rng.integers(len(labels), size=64)
        inputs = spectra[batch].reshape(-1, FEATURES)
        hidden = np.maximum(inputs @ network["first"] + network["bias"], 0)
        odds = (hidden @ network["last"]).reshape(-1, BLOCKS).mean(axis=1)
        error = (special.expit(odds) - labels[batch]).repeat(BLOCKS) / len(inputs)
        back = np.outer(error, network["last"]) * (hidden > 0)
        for name, slope in {
            "first": inputs.T @ back,
            "bias": back.sum(axis=0),
            "last": error @ hidden,
        }.items():
            slope = slope + 5e-4 * network[name]
            means[name] = 0.9 * means[name] + 0.1 * slope
            squares[name] = 0.99 * squares[name] + 0.01 * slope**2
            network[name] -= 0.01 * (1 - step / STEPS) * means[name] / (np.sqrt(squares[name]) + 1e-8)
    np.savez(NETWORK, **network)
    spectra, labels = examples(rng, pictures(HELD_OUT), 200)
    right = (log_odds(network, spectra).mean(axis=1) > 0) == labels
    print(
        f"Right on one small picture: {right[::2].mean():.0%} if dropped, {right[1::2].mean():.0%} if filtered"
    )


def fit_sharpening(rng: Generator) -> None:
    """The least-squares filter from the filled rows to a true even row. Mirrored, it gives an odd one."""
    photos, inputs, wanted = pictures(FITTED), [], []
    for _ in range(60):
        frames = clip(rng, photos, 5, 64)
        packed = np.tile(halved(rng, frames, True), (1, 2, 1))
        options = {"layout": "top-bottom", "sampling": "even", "other_view": False}
        filled = ff.stereo.unpack(packed, **options)[0, 2].compute()
        windows = np.lib.stride_tricks.sliding_window_view(filled, TAPS + 1, axis=0)
        rows = np.arange(len(windows))[::2] + TAPS // 2
        # Each clip counts by its error relative to plain interpolation, as in a mean of decibels.
        weight = 1 / np.sqrt(np.mean((filled[rows] - frames[2, rows]) ** 2) + 1)
        for own, truth in ((windows[::2], frames[2, rows]), (windows[::2, :, ::-1], frames[2, rows + 1])):
            centre = own[..., TAPS // 2]
            inputs.append(weight * (own - centre[..., None]).reshape(-1, TAPS + 1))
            wanted.append(weight * (truth - centre).ravel())
    taps = np.linalg.lstsq(np.concatenate(inputs).astype(float), np.concatenate(wanted))[0].round(3)
    taps[TAPS // 2] += 1 - taps.sum()
    print(f"_SHARPEN = {taps.round(3).tolist()}")


if __name__ == "__main__":
    dask.config.set(scheduler="sync")
    fit_detection(np.random.default_rng(0))
    fit_sharpening(np.random.default_rng(1))
