"""Generated recordings whose blur and noise are known, for `blur.py` to fit and to score on."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import blur_objects
import blur_pictures
import cameras
import cv2
import numpy as np
import scenes
from numpy.random import Generator
from scenes import Array, log_uniform
from scipy import ndimage, signal

from framefuse.imaging.calibration.blur_model import BlurModel
from framefuse.imaging.camera.psf import airy, widened

KINDS = {"photograph": 0.36, "layers": 0.3, "land": 0.12, "spots": 0.06, "filaments": 0.04, "cells": 0.04}
KINDS["blurry"] = 1 - sum(KINDS.values())  # What `restore` is given.
KINDS |= {"texture": 0, "solids": 0, "contours": 0, "ground": 0}
# The shares of the kinds in each selection. They differ in their photographs too: see `_PICTURES`.
SELECTIONS = {
    "mixed": KINDS,
    "crisp": {"photograph": 1},
    "composed": {"photograph": 0.86, "layers": 0.08, "texture": 0.06},
    "objects": {"solids": 0.5, "contours": 0.25, "ground": 0.17, "blurry": 0.08},
}
_PICTURES = {"mixed": blur_pictures.plain, "crisp": blur_pictures.crisp, "composed": blur_pictures.composed}
_PICTURES["objects"] = blur_objects.solids
# The kinds that are one picture before a shaking camera, whatever the selection.
STILLS = {each.__name__: each for each in (blur_pictures.texture, blur_objects.solids)}
STILLS |= {each.__name__: each for each in (blur_objects.contours, blur_objects.ground)}
_PHOTON_COUNTED = ("spots", "filaments", "cells", "texture", "solids", "contours")
_FRAMES = 8


@dataclass(frozen=True, eq=False)
class Example:
    kind: str
    scale: int
    truth: Array  # The middle frame's.
    frames: Array
    psf: Array  # That of the sharpest frames.
    noise: float  # The root mean square over the frames, with the codec's error.
    is_footage: bool  # From a video file or a picture file, so in 8 bits, and perhaps resized and sharpened.
    is_compressed: bool
    clustering: float  # 1 if the frames all sample the same places, and near 0 if those are well spread.


def examples(rng: Generator, paths: Sequence[Path], selection: str, side: int = 64) -> Iterator[Example]:
    """Without end. Scenes take longer to make than recordings, so each passes through several cameras."""
    kinds, shares = zip(*SELECTIONS[selection].items(), strict=True)
    while True:
        kind = str(rng.choice(kinds, p=shares)) if len(kinds) > 1 else kinds[0]
        scale = int(rng.choice([2, 3, 4], p=[0.5, 0.42, 0.08] if kind == "photograph" else [0.8, 0.2, 0]))
        if selection == "objects" and kind != "blurry":
            scale = int(rng.choice([2, 3, 4], p=[0.5, 0.38, 0.12]))
        shifts = None
        if kind in ("photograph", "blurry", *STILLS):
            image = STILLS.get(kind, _PICTURES[selection])(rng, paths, side * scale + 24)
            scene, shifts = _shaken(rng, image, scale, 2 if kind == "blurry" else _FRAMES, kind in STILLS)
        else:
            scene = scenes.KINDS[kind](rng, _FRAMES, side * scale, scale, paths).astype(np.float32)
        for _ in range(3 if shifts is None else 2):
            yield _recorded(rng, kind, scene, scale, shifts)


def _shaken(rng: Generator, image: Array, scale: int, count: int, is_mounted: bool) -> tuple[Array, Array]:
    """Or trembling, drifting or at rest; and the shifts in low-resolution pixels."""
    drift = np.outer(np.arange(count) - count // 2, rng.normal(0, 0.2, 2))
    tremor = rng.normal(0, log_uniform(rng, 0.03, 0.4), (count, 2))
    shares = [0.3, 0.5, 0.1, 0.1] if is_mounted else [0.66, 0.18, 0.09, 0.07]
    shifts = [rng.uniform(-2, 2, (count, 2)), tremor, drift, 0 * drift][rng.choice(4, p=shares)]
    shifts[count // 2] = 0
    spectrum, along = np.fft.rfft2(image), np.fft.fftfreq(len(image))
    waves = np.exp(2j * np.pi * scale * shifts[..., None] * along).astype(np.complex64)
    moved = np.fft.irfft2(spectrum * waves[:, 0, :, None] * waves[:, 1, None, : spectrum.shape[1]])
    return moved[:, 12:-12, 12:-12].astype(np.float32), shifts


def _psf(rng: Generator, kind: str, scale: int, is_footage: bool) -> Array:
    sigma = rng.uniform(0, 0.7) if rng.random() < 0.88 else rng.uniform(0.7, 1.3)
    sigma *= rng.random() < 0.88
    resizer = {}
    if kind == "blurry":
        sigma = log_uniform(rng, 0.4, 3)
    elif kind == "texture":
        # Without edges, a soft lens cannot be told from a smooth scene. This teaches the regressor to stay narrow.
        sigma *= 0.3
    elif is_footage and rng.random() < 0.75:
        resizer = {str(rng.choice(["bicubic", "bicubic", "lanczos"])): 1.0}
        sigma *= rng.choice([0, 0, 0, 0.7])
    elif rng.random() < 0.08:
        return airy(scale * (0.3 + 2 * sigma), scale)
    elif rng.random() < 0.05:
        return _defocused(scale * rng.uniform(0.5, 2.2), scale)
    stretch = log_uniform(rng, 1.2, 2.5) ** 0.5 if rng.random() < 0.2 else 1
    angle = rng.choice([0, np.pi / 2, rng.uniform(0, np.pi)])
    axes = np.array([[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]]) * [
        stretch,
        1 / stretch,
    ]
    (yy, yx), (_, xx) = axes @ axes.T
    shape = {"sigma_y": sigma * yy**0.5, "sigma_x": sigma * xx**0.5, "correlation": yx / (yy * xx) ** 0.5}
    return BlurModel(**shape, **resizer).psf(scale)


def _defocused(radius: float, scale: int) -> Array:
    reach = int(radius) + 1
    disc = (radius + 0.5 - np.hypot(*np.mgrid[-reach : reach + 1, -reach : reach + 1])).clip(0, 1)
    return widened(disc / disc.sum(), np.ones(scale) / scale)


def _unevenly_sharp(rng: Generator, scene: Array, scale: int, sharp: int) -> Array:
    """As shake, focus or the air leave a series. The frame `sharp` is spared."""
    share, most, scene = rng.uniform(0.2, 1), scale * rng.uniform(0.4, 1.6), scene.copy()
    for t in np.flatnonzero(rng.random(len(scene)) < share):
        if t != sharp:
            across, down = most * rng.uniform(0.15, 1, 2)
            scene[t] = cv2.GaussianBlur(scene[t], (0, 0), sigmaX=across, sigmaY=down)
    return scene


def _patterned(rng: Generator, clean: Array) -> Array:
    """With errors that all frames share: each pixel's gain, or the offset of each row or column."""
    if rng.random() < 0.5:
        return clean * rng.normal(1, log_uniform(rng, 0.003, 0.04), clean.shape[1:])
    lines = rng.normal(0, log_uniform(rng, 0.4, 5), (1, clean.shape[2]))
    return clean + (lines if rng.random() < 0.5 else lines.T)


def _recorded(rng: Generator, kind: str, scene: Array, scale: int, shifts: Array | None) -> Example:
    is_footage = rng.random() < {"layers": 0.55, "photograph": 0.15}.get(kind, 0)
    psf, truth = _psf(rng, kind, scale, is_footage), scene[len(scene) // 2]
    count = min(rng.choice([1, 2, 3, 5, 8], p=[0.07, 0.05, 0.06, 0.07, 0.75]), len(scene))
    count = rng.choice([1, 1, 2]) if kind == "blurry" else count
    kept = np.arange(count) + len(scene) // 2 - count // 2
    if rng.random() < (0.03 if is_footage else 0.12):
        scene = _unevenly_sharp(rng, scene, scale, rng.choice(kept))
    clean = np.ascontiguousarray(cameras.expose(scene, psf, scale))
    if is_footage and rng.random() < 0.35:
        mask = -np.outer(*[cv2.getGaussianKernel(7, rng.uniform(0.6, 1.5))] * 2) * rng.uniform(0.2, 1)
        mask[3, 3] += 1 - mask.sum()
        clean = np.array([cv2.filter2D(frame, -1, mask, borderType=cv2.BORDER_REFLECT) for frame in clean])
        psf = signal.convolve(
            psf, np.kron(mask, np.eye(scale, 1) * np.eye(1, scale))[: 1 - scale, : 1 - scale]
        )
    is_compressed = is_footage and rng.random() < 0.8
    has_pattern = not is_footage and rng.random() < (0.08 if kind in ("photograph", "layers") else 0.25)
    sensed = _patterned(rng, clean) if has_pattern else clean
    frames = _compressed(rng, clean) if is_compressed else _noisy(rng, sensed, kind, is_footage)
    if kind in STILLS and rng.random() < 0.06:
        frames = _through_jpeg(rng, frames)
    noise = float(np.std(frames - clean))
    clustering = 0 if shifts is None else np.abs(np.exp(2j * np.pi * shifts[kept]).mean(axis=0)).mean()
    if shifts is not None and not is_footage and rng.random() < 0.1:
        # As a program that aligns frames or projects them onto a map leaves them.
        order, clustering = rng.choice([1, 3]), 1
        moves = zip(frames, shifts + rng.normal(0, rng.choice([0, 0.1, 0.2]), shifts.shape), strict=True)
        frames = np.array([ndimage.shift(frame, by, order=order, mode="reflect") for frame, by in moves])
    frames = _damaged(rng, frames[kept].astype(np.float32), kind)
    return Example(
        kind, scale, truth, frames, psf, noise, is_footage, is_compressed, 1 if count == 1 else clustering
    )


def _noisy(rng: Generator, clean: Array, kind: str, is_footage: bool) -> Array:
    if is_footage:
        return (clean + rng.normal(0, log_uniform(rng, 0.1, 2), clean.shape)).round().clip(0, 255)
    if rng.random() < (0.8 if kind in _PHOTON_COUNTED else 0.15):
        gain = 255 / log_uniform(rng, 8, 10000)
        return gain * (rng.poisson(clean.clip(0) / gain) + rng.normal(0, rng.uniform(0, 2), clean.shape))
    frames = clean + rng.normal(0, log_uniform(rng, 0.5, 8) * (rng.random() < 0.93) + 0.05, clean.shape)
    return frames.round().clip(0, 255) if rng.random() < 0.5 else frames


def _compressed(rng: Generator, clean: Array) -> Array:
    frames = clean + rng.normal(0, log_uniform(rng, 0.1, 2), clean.shape)
    if rng.random() < 0.88:
        return cameras.through_h264(frames, int(rng.integers(12, 31)))
    return _through_jpeg(rng, frames)


def _through_jpeg(rng: Generator, frames: Array) -> Array:
    quality = [cv2.IMWRITE_JPEG_QUALITY, int(rng.integers(50, 96))]
    files = [
        cv2.imencode(".jpg", frame.round().clip(0, 255).astype(np.uint8), quality)[1] for frame in frames
    ]
    return np.array([cv2.imdecode(file, cv2.IMREAD_GRAYSCALE) for file in files], np.float32)


def _damaged(rng: Generator, frames: Array, kind: str) -> Array:
    """Now and then with masked clouds, soft lights or veils that come and go, hot pixels or repeated frames."""
    if rng.random() < (0.12 if kind in ("land", *STILLS) else 0.03):
        width, is_veil = log_uniform(rng, 0.5, 2), rng.random() < 0.4
        for t in np.flatnonzero(rng.random(len(frames)) < 0.35):
            if is_veil:
                cover = scenes.field(rng, frames.shape[1], 6 * width) * 0.6 - rng.uniform(0, 0.6)
                frames[t] += cover.clip(0, 1) * (280 - frames[t])
            else:
                away = np.indices(frames.shape[1:]) - rng.uniform(0, frames.shape[1], (2, 1, 1))
                frames[t] += log_uniform(rng, 50, 1000) * np.exp(-np.sum(away**2, axis=0) / (2 * width**2))
    if rng.random() < (0.3 if kind == "land" else 0.03):
        for frame in frames:
            frame[scenes.field(rng, len(frame), 8) > rng.uniform(0.3, 2.5)] = np.nan
    if rng.random() < 0.04:
        frames[:, rng.random(frames.shape[1:]) < 0.002] += rng.uniform(20, 300)
    return frames[np.arange(len(frames)) // 2 * 2] if rng.random() < 0.02 else frames
