"""Generated recordings whose blur and noise are known, for `blur.py` to fit and to score on."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import blur_pictures
import cameras
import cv2
import numpy as np
import scenes
from numpy.random import Generator
from scenes import Array, log_uniform
from scipy import ndimage, signal

from framefuse.imaging.calibration.blur_model import BlurModel
from framefuse.imaging.camera.psf import airy

KINDS = {"photograph": 0.36, "layers": 0.3, "land": 0.12, "spots": 0.06, "filaments": 0.04, "cells": 0.04}
KINDS["blurry"] = 1 - sum(KINDS.values())  # What `restore` is given.
KINDS["texture"] = 0
# The shares of the kinds in each selection. They differ in their photographs too: see `_PICTURES`.
SELECTIONS = {
    "mixed": KINDS,
    "crisp": {"photograph": 1},
    "composed": {"photograph": 0.86, "layers": 0.08, "texture": 0.06},
}
_PICTURES = {"mixed": blur_pictures.plain, "crisp": blur_pictures.crisp, "composed": blur_pictures.composed}
_FRAMES = 8


@dataclass(frozen=True, eq=False)
class Example:
    kind: str
    scale: int
    truth: Array  # The middle frame's.
    frames: Array
    psf: Array
    noise: float  # The root mean square over the frames, with the codec's error.
    is_footage: bool  # From a video file or a picture file, so in 8 bits, and perhaps resized and sharpened.
    is_compressed: bool
    is_aliased: bool  # Whether the frames all sample the same places.


def examples(rng: Generator, paths: Sequence[Path], selection: str, side: int = 64) -> Iterator[Example]:
    """Without end. Scenes take longer to make than recordings, so each passes through several cameras."""
    kinds, shares = zip(*SELECTIONS[selection].items(), strict=True)
    while True:
        kind = str(rng.choice(kinds, p=shares)) if len(kinds) > 1 else kinds[0]
        scale = int(rng.choice([2, 3, 4], p=[0.5, 0.42, 0.08] if kind == "photograph" else [0.8, 0.2, 0]))
        shifts = None
        if kind in ("photograph", "blurry", "texture"):
            picture = blur_pictures.texture if kind == "texture" else _PICTURES[selection]
            image = picture(rng, paths, side * scale + 24)
            scene, shifts = _shaken(rng, image, scale, 2 if kind == "blurry" else _FRAMES)
        else:
            scene = scenes.KINDS[kind](rng, _FRAMES, side * scale, scale, paths).astype(np.float32)
        for _ in range(3 if shifts is None else 2):
            yield _recorded(rng, kind, scene, scale, shifts)


def _shaken(rng: Generator, image: Array, scale: int, count: int) -> tuple[Array, Array]:
    """Or drifting, or at rest; and the shifts in low-resolution pixels."""
    drift = np.outer(np.arange(count) - count // 2, rng.normal(0, 0.2, 2))
    shifts = [rng.uniform(-2, 2, (count, 2)), drift, 0 * drift][rng.choice(3, p=[0.75, 0.13, 0.12])]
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
    stretch = log_uniform(rng, 1.2, 2.5) ** 0.5 if rng.random() < 0.2 else 1
    angle = rng.choice([0, np.pi / 2, rng.uniform(0, np.pi)])
    axes = np.array([[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]]) * [
        stretch,
        1 / stretch,
    ]
    (yy, yx), (_, xx) = axes @ axes.T
    shape = {"sigma_y": sigma * yy**0.5, "sigma_x": sigma * xx**0.5, "correlation": yx / (yy * xx) ** 0.5}
    return BlurModel(**shape, **resizer).psf(scale)


def _recorded(rng: Generator, kind: str, scene: Array, scale: int, shifts: Array | None) -> Example:
    is_footage = rng.random() < {"layers": 0.55, "photograph": 0.15}.get(kind, 0)
    psf, truth = _psf(rng, kind, scale, is_footage), scene[len(scene) // 2]
    clean = np.ascontiguousarray(cameras.expose(scene, psf, scale))
    if is_footage and rng.random() < 0.35:
        mask = -np.outer(*[cv2.getGaussianKernel(7, rng.uniform(0.6, 1.5))] * 2) * rng.uniform(0.2, 1)
        mask[3, 3] += 1 - mask.sum()
        clean = np.array([cv2.filter2D(frame, -1, mask, borderType=cv2.BORDER_REFLECT) for frame in clean])
        psf = signal.convolve(
            psf, np.kron(mask, np.eye(scale, 1) * np.eye(1, scale))[: 1 - scale, : 1 - scale]
        )
    is_compressed = is_footage and rng.random() < 0.8
    frames = _compressed(rng, clean) if is_compressed else _noisy(rng, clean, kind, is_footage)
    noise = float(np.std(frames - clean))
    is_aliased = shifts is not None and not shifts.any()
    if shifts is not None and not is_footage and rng.random() < 0.1:
        # As a program that aligns frames leaves them.
        order, is_aliased = rng.choice([1, 3]), True
        moves = zip(frames, shifts, strict=True)
        frames = np.array([ndimage.shift(frame, by, order=order, mode="reflect") for frame, by in moves])
    count = min(rng.choice([1, 2, 3, 5, 8], p=[0.07, 0.05, 0.06, 0.07, 0.75]), len(frames))
    count = rng.choice([1, 1, 2]) if kind == "blurry" else count
    frames = _damaged(rng, frames[len(frames) // 2 - count // 2 :][:count].astype(np.float32), kind)
    return Example(
        kind, scale, truth, frames, psf, noise, is_footage, is_compressed, is_aliased or count == 1
    )


def _noisy(rng: Generator, clean: Array, kind: str, is_footage: bool) -> Array:
    if is_footage:
        return (clean + rng.normal(0, log_uniform(rng, 0.1, 2), clean.shape)).round().clip(0, 255)
    if rng.random() < (0.8 if kind in ("spots", "filaments", "cells", "texture") else 0.15):
        gain = 255 / log_uniform(rng, 8, 10000)
        return gain * (rng.poisson(clean.clip(0) / gain) + rng.normal(0, rng.uniform(0, 2), clean.shape))
    frames = clean + rng.normal(0, log_uniform(rng, 0.5, 8) * (rng.random() < 0.93) + 0.05, clean.shape)
    return frames.round().clip(0, 255) if rng.random() < 0.5 else frames


def _compressed(rng: Generator, clean: Array) -> Array:
    frames = clean + rng.normal(0, log_uniform(rng, 0.1, 2), clean.shape)
    if rng.random() < 0.88:
        return cameras.through_h264(frames, int(rng.integers(12, 31)))
    quality = [cv2.IMWRITE_JPEG_QUALITY, int(rng.integers(50, 96))]
    files = [
        cv2.imencode(".jpg", frame.round().clip(0, 255).astype(np.uint8), quality)[1] for frame in frames
    ]
    return np.array([cv2.imdecode(file, cv2.IMREAD_GRAYSCALE) for file in files], np.float32)


def _damaged(rng: Generator, frames: Array, kind: str) -> Array:
    """Now and then with masked clouds, hot pixels or repeated frames."""
    if rng.random() < (0.3 if kind == "land" else 0.03):
        for frame in frames:
            frame[scenes.field(rng, len(frame), 8) > rng.uniform(0.3, 2.5)] = np.nan
    if rng.random() < 0.04:
        frames[:, rng.random(frames.shape[1:]) < 0.002] += rng.uniform(20, 300)
    return frames[np.arange(len(frames)) // 2 * 2] if rng.random() < 0.02 else frames
