"""Generated series with the troubles of real ones. Scenes are as in `scenes.py`, but stand still."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import cameras
import cv2
import numpy as np
import scenes
from numpy.random import Generator
from scenes import Array, field, log_uniform
from scipy import ndimage

_MARGIN = 16  # In high-resolution pixels, as `scenes.land_dates` has.
Trouble = Callable[[Generator, Array, int], Array]  # From (t, y, x) pictures and the scale.


@dataclass(frozen=True, eq=False)
class Series:
    words: list[str]
    recording: cameras.Recording
    shifts: Array  # (t, 2) in low-resolution pixels, with a mean of 0.
    middle: Array  # What the middle frame should show.
    mean: Array  # The mean scene, at the mean position.


def solids(rng: Generator, side: int, scale: int) -> Array:
    """Filled ellipses, from flat-topped to domed to soft all over, on a dark ground."""
    image, grid = np.zeros((side, side)), np.indices((side, side)).T
    profile, size = log_uniform(rng, 0.15, 2.5), scale * log_uniform(rng, 2, 8)
    for centre in rng.uniform(0, side, (round(rng.uniform(0.03, 0.12) * (side / size) ** 2) + 3, 2)):
        axes = (np.eye(2) + rng.normal(0, 0.15, (2, 2))) / size
        height = (1 - np.square((grid - centre) @ axes).sum(axis=-1)).clip(0) ** profile
        image = np.maximum(image, rng.uniform(0.4, 1) * height)
    image *= np.exp(rng.choice([0, 0.08]) * field(rng, side, scale))
    return rng.uniform(2, 30) + 220 * ndimage.gaussian_filter(image, rng.uniform(0.5, 1.2))


def farmland(rng: Generator, count: int, side: int, scale: int, paths: Sequence[Path]) -> Array:
    """Ground that is textured everywhere, in layers that wax and wane with the dates and from parcel to parcel."""
    seeds = rng.random((side, side)) > 1 / (scale * log_uniform(rng, 2.5, 12)) ** 2
    parcels = tuple(ndimage.distance_transform_edt(seeds, return_indices=True)[1])
    layers = [
        scenes.picture(rng, paths, side),
        rng.random((side, side))[parcels],
        field(rng, side, 0.4 * scale),
    ]
    layers = [
        (each - each.mean()) / (each.std() + 1) for each in (layers[0], 100 * layers[1], 100 * layers[2])
    ]
    layers = np.reshape([log_uniform(rng, 3, 25) for _ in layers], (3, 1, 1)) * layers
    change, softness = log_uniform(rng, 0.03, 0.8), rng.uniform(0.4, 0.8)
    dates = []
    for _ in range(count):
        local = rng.standard_normal((3, side, side))[(slice(None), *parcels)]
        date = np.sum(layers * (1 + change * local), axis=0) + change * layers[1].std() * local[0]
        date += change * layers[2].std() * field(rng, side, 0.4 * scale)
        dates.append(ndimage.gaussian_filter(110 + date, softness) * rng.normal(1, change / 5))
    return np.array(dates, np.float32).clip(1)


def _dates(rng: Generator, kind: str, count: int, side: int, scale: int, paths: Sequence[Path]) -> Array:
    if kind == "farmland":
        return farmland(rng, count, side, scale, paths)
    if kind == "land":
        dates = scenes.land_dates(rng, count, side - 2 * _MARGIN, scale, paths, haze=False)
        return dates if rng.random() < 0.6 else dates[[0] * count]
    if kind == "photograph":
        image = cv2.GaussianBlur(scenes.picture(rng, paths, side), (5, 5), rng.uniform(0.2, 0.6))
    elif kind == "solids":
        image = solids(rng, side, scale)
    else:
        image = scenes.KINDS[kind](rng, 1, side, scale)[0]
    return np.repeat(image[None], count, axis=0)


def _offsets(rng: Generator, count: int) -> tuple[str, Array]:
    """Satellites and microscope stages seldom spread their samples evenly over a pixel."""
    name = str(rng.choice(["spread", "clustered", "drifting"], p=[0.42, 0.43, 0.15]))
    if name == "spread":
        shifts = rng.uniform(-1.5, 1.5, (count, 2))
    elif name == "clustered":
        shifts = rng.normal(0, log_uniform(rng, 0.03, 0.35) * np.exp(rng.normal(0, 0.3, 2)), (count, 2))
        shifts += rng.integers(-1, 2, (count, 2)) * (rng.random() < 0.2)
    else:
        shifts = np.linspace(0, 1, count)[:, None] * rng.normal(0, 1, 2) + rng.normal(0, 0.03, (count, 2))
    return name, shifts - shifts.mean(axis=0)


def _others(rng: Generator, count: int, share: float) -> Array:
    """Some of the frames, but not the middle one."""
    return np.flatnonzero((rng.random(count) < share) & (np.arange(count) != count // 2))


def seasons(rng: Generator, dates: Array, scale: int) -> Array:
    """Areas with sharp borders, each of which follows its own yearly course."""
    areas = np.argmax([field(rng, len(dates[0]), 6 * scale) for _ in range(8)], axis=0)
    courses = np.sin(np.arange(len(dates))[:, None] * rng.uniform(0.3, 2, 8) + rng.uniform(0, 7, 8))
    return dates * np.exp(log_uniform(rng, 0.1, 0.6) * courses)[:, areas]


def flicker(rng: Generator, dates: Array, scale: int) -> Array:
    light = np.linspace(0, -rng.uniform(0, 0.8), len(dates)) + rng.normal(0, 0.03, len(dates))
    return dates * np.exp(light)[:, None, None]


def glints(rng: Generator, dates: Array, scale: int) -> Array:
    """Points that flare on one date. They belong to the scene, and so to its mean."""
    for date in _others(rng, len(dates), 0.4):
        points = rng.random(dates[0].shape) < 3 / dates[0].size
        flare = ndimage.gaussian_filter(1.0 * points, scale * rng.uniform(0.3, 0.9))
        dates[date] += flare * log_uniform(rng, 100, 900) / (flare.max() + 1e-9)
    return dates


def uneven_sharpness(rng: Generator, views: Array, scale: int) -> Array:
    """Seeing, a focus that hunts, or shake."""
    for time in _others(rng, len(views), rng.uniform(0.2, 0.7)):
        steps = rng.normal(0, scale * log_uniform(rng, 0.1, 1.2), 2) * np.linspace(-1.5, 1.5, 7)[:, None]
        shaken = np.mean([_shifted(views[time], step) for step in steps], axis=0)
        views[time] = ndimage.gaussian_filter(shaken, scale * log_uniform(rng, 0.1, 1.2))
    return views


def clouds(rng: Generator, views: Array, scale: int) -> Array:
    for time in _others(rng, len(views), 0.3):
        depth = field(rng, len(views[0]), scale * rng.uniform(4, 12)) - rng.uniform(0, 1.2)
        views[time] += (1 - np.exp(-log_uniform(rng, 0.7, 4) * depth.clip(0))) * (300 - views[time])
    return views


def fixed_pattern(rng: Generator, frames: Array, scale: int) -> Array:
    """Pixels of unequal gain, or rows or columns of unequal offset."""
    rows, cols = frames.shape[1:]
    if rng.random() < 0.6:
        return frames * rng.normal(1, log_uniform(rng, 0.004, 0.03), (rows, cols))
    return frames + rng.normal(0, log_uniform(rng, 0.5, 4), [(rows, 1), (1, cols)][rng.integers(2)])


def clipping(rng: Generator, frames: Array, scale: int) -> Array:
    return frames.clip(max=np.quantile(frames, rng.uniform(0.96, 0.998)))


def compression(rng: Generator, frames: Array, scale: int) -> Array:
    unit = max(frames.max(), 255) / 255
    return unit * cameras.through_h264(frames / unit, int(rng.integers(10, 22)))


# Each trouble with its chance: in the scene, in the light on its way, and in the recorded frames.
_IN_SCENE: dict[Trouble, float] = {seasons: 0.14, flicker: 0.1, glints: 0.12}
_IN_LIGHT: dict[Trouble, float] = {uneven_sharpness: 0.12, clouds: 0.08}
_IN_FRAMES: dict[Trouble, float] = {fixed_pattern: 0.2, clipping: 0.07, compression: 0.06}
_RESAMPLED = 0.15
_KINDS = {
    "photograph": 0.32,
    "farmland": 0.22,
    "land": 0.15,
    "solids": 0.11,
    "spots": 0.08,
    "filaments": 0.07,
    "cells": 0.05,
}


def _shifted(image: Array, shift: Array) -> Array:
    """Exactly, for what lies inside the margin."""
    padded = np.pad(image, 8, "symmetric")
    spectrum = ndimage.fourier_shift(np.fft.rfft2(padded), shift, padded.shape[1])
    return np.fft.irfft2(spectrum, padded.shape)[8:-8, 8:-8].astype(np.float32)


def series(rng: Generator, count: int, scale: int, paths: Sequence[Path], side: int = 48) -> Series:
    """`side` is in low-resolution pixels."""
    kind, (spread, shifts) = str(rng.choice(list(_KINDS), p=list(_KINDS.values()))), _offsets(rng, count)
    words, inside = [kind, spread], np.s_[..., _MARGIN:-_MARGIN, _MARGIN:-_MARGIN]

    def troubled(pictures: Array, chances: dict[Trouble, float]) -> Array:
        for trouble, chance in chances.items():
            if rng.random() < chance:
                pictures = trouble(rng, pictures, scale).astype(np.float32)
                words.append(trouble.__name__.replace("_", " "))
        return pictures

    dates = troubled(_dates(rng, kind, count, side * scale + 2 * _MARGIN, scale, paths), _IN_SCENE)
    # A map product is sampled anywhere and then interpolated, so that it only seems to lie at `shifts`.
    hidden = rng.uniform(-0.5, 0.5, shifts.shape) * (rng.random() < _RESAMPLED)
    views = np.stack([_shifted(*pair) for pair in zip(dates, scale * (shifts + hidden), strict=True)])
    counts = rng.random() < {"photograph": 0.25, "land": 0.15, "farmland": 0}.get(kind, 0.9)
    camera = partial(cameras.counting_camera, photons=(60, 30000)) if counts else cameras.plain_camera
    camera = partial(cameras.plain_camera, noise=(0.2, 2)) if kind == "farmland" else camera
    shot = camera(rng, np.ascontiguousarray(troubled(views, _IN_LIGHT)[inside]), scale)
    frames = troubled(shot.frames, _IN_FRAMES)
    if hidden.any():
        frames = np.stack(
            [ndimage.shift(f, -by, mode="reflect") for f, by in zip(frames, hidden, strict=True)]
        )
        words.append("resampled")
    middle = _shifted(dates[count // 2], scale * shifts[count // 2])
    recording = cameras.Recording(frames, shot.psf, shot.noise)
    return Series(words, recording, shifts, middle[inside], dates.mean(axis=0)[inside])


def aligned_mean(frames: Array, shifts: Array) -> Array:
    """Of high-resolution frames, with shifts in their own pixels."""
    return np.mean([_shifted(frame, -shift) for frame, shift in zip(frames, shifts, strict=True)], axis=0)
