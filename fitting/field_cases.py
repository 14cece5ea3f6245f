"""Generated interlaced video: seven fields, and the truth of the rows that the middle one lacks."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import cv2
import numpy as np
from numpy.random import Generator
from scenes import Array, Path2D, _moving, _read, field, log_uniform, picture

from framefuse.imaging.motion.guide import Guide
from framefuse.imaging.motion.search import search_motion
from framefuse.imaging.warps.flows import invert
from framefuse.methods.fields.model import LAGS, RADIUS
from framefuse.methods.fields.passes import chained, half_size

SIDE = 96
GREY = Guide(np.ones(1, np.float32))


@dataclass(frozen=True, eq=False)
class Case:
    own: Array
    others: dict[int, Array]
    motion: dict[int, Array]
    truth: Array


def _path(rng: Generator, speed: float, bending: float) -> Path2D:
    """Half of the paths run mostly along one axis, as pans and tilts do. Some shake, and some are steady."""
    free, grid = _moving(rng, SIDE, speed, speed * bending), np.indices((SIDE, SIDE), np.float32)
    if speed and rng.random() < 0.15:
        # At one row a field, every field measures the same rows of the scene, and none brings anything new.
        steady = rng.choice([-1, 0, 1, 1, 2], (2, 1, 1)) + rng.normal(0, rng.choice([0, 0.15]), (2, 1, 1))
        return lambda t: grid + t * steady
    axes = rng.permutation([1, log_uniform(rng, 0.02, 0.3) if rng.random() < 0.5 else 1])[:, None, None]
    shakes = rng.normal(0, speed * rng.choice([0, 0.05, 0.25]), (2 * RADIUS + 1, 2, 1, 1))
    return lambda t: grid + (free(t) - grid + shakes[round(t)]) * axes


def _texture(rng: Generator, paths: Sequence[Path]) -> Array:
    """A photograph. Some have lettering and rules on them, and a few have nothing else."""
    wide = SIDE + 64
    image = picture(rng, paths, wide).astype(np.uint8, order="C")
    if rng.random() < 0.06:
        image[:] = rng.integers(256)
    for _ in range(rng.choice([0, 0, 0, 3, 10])):
        start, end, shade = rng.integers(0, wide, 2), rng.integers(0, wide, 2), int(rng.integers(256))
        if rng.random() < 0.5:
            end[1] = start[1] + rng.choice([0, 0, 5, -12])
            cv2.line(image, start.tolist(), end.tolist(), shade, int(rng.integers(1, 4)), cv2.LINE_AA)
        else:
            text = "".join(map(chr, rng.integers(48, 123, 8)))
            cv2.putText(image, text, start.tolist(), 0, rng.uniform(0.3, 0.9), shade, 1, cv2.LINE_AA)
    return image.astype(np.float32)


def scene(rng: Generator, paths: Sequence[Path]) -> Array:
    """Things before a background. Each may stand, creep or race, and the picture is sharp or as soft as video."""
    speed = log_uniform(rng, 0.1, 4) * (rng.random() < 0.65)
    ground, path = _texture(rng, paths), _path(rng, speed, log_uniform(rng, 0.005, 0.08))
    things = []
    for _ in range(rng.choice([0, 1, 1, 1, 2, 2])):
        outline = (field(rng, SIDE + 64, rng.uniform(10, 30)) - rng.uniform(0, 1)) * 25
        pace = log_uniform(rng, 0.08, 5) * (rng.random() < 0.93)
        things.append((_texture(rng, paths), outline, _path(rng, pace, log_uniform(rng, 0.03, 0.4))))
    water = (field(rng, SIDE, 30) * 3).clip(0, 1) * log_uniform(rng, 0.2, 1.5) * (rng.random() < 0.15)
    shading = np.stack([field(rng, SIDE, width) for width in (4, 40)]) * log_uniform(rng, 0.0003, 0.012)
    fading, flicker = rng.normal(0, rng.choice([0, 0, 0, 0.03])), rng.choice([0, 0, 0, 0.002, 0.01])
    grain, coarseness = log_uniform(rng, 0.15, 3 if rng.random() < 0.9 else 12), rng.uniform(0.3, 0.8)
    softness = rng.uniform(0.2, 0.55 if rng.random() < 0.6 else 1) * rng.uniform(0.85, 1.15, 2)
    shutter, contrast = rng.choice([0, 0.2]), rng.uniform(0.7, 1.4)

    def shown(t: float, ripples: Array) -> Array:
        frame = _read(ground, path(t) + ripples)
        for image, outline, own in things:
            at = own(t)
            frame += (_read(outline, at) + 0.5).clip(0, 1) * (_read(image, at) - frame)
        return frame

    frames, ripples, light = [], np.zeros((2, SIDE, SIDE), np.float32), np.zeros(2)
    for t in range(-RADIUS, RADIUS + 1):
        if water.any():
            ripples = 0.8 * ripples + 0.6 * water * np.stack([field(rng, SIDE, 3) for _ in range(2)])
        light = light + rng.standard_normal(2)
        frame = np.mean([shown(t + lag, ripples) for lag in sorted({-shutter, shutter})], axis=0)
        frame = frame * (1 + np.tensordot(light, shading, 1) + fading * t + rng.normal(0, flicker))
        frame = cv2.GaussianBlur(frame, (7, 7), softness[0], sigmaY=softness[1])
        frames.append(contrast * frame + grain * field(rng, SIDE, coarseness))
    return np.round(frames).astype(np.float32)


def interlaced(rng: Generator, frames: Array, other: Array) -> Case:
    """Some cases have a cut to the `other` scene, or a flash. Some lie at a clip's end, or have a shorter radius."""
    frames, lags, chance = frames.copy(), LAGS, rng.random()
    first, last = rng.integers(0, RADIUS + 1), RADIUS + rng.integers(1, RADIUS + 1)
    if chance < 0.07:
        frames[last:] = other[last:]
    elif chance < 0.09:
        frames[rng.integers(len(frames))] += rng.uniform(-60, 60)
    elif chance < 0.17:
        lags = [lag for lag in LAGS if lag + RADIUS < last]
    elif chance < 0.21:
        lags = [lag for lag in LAGS if abs(lag) <= first and (lag > 0 or chance < 0.195)]
    direction = rng.choice([-1, 1])
    at = {direction * lag: frames[RADIUS + lag] for lag in (0, *lags)}
    small = {}
    for lag, frame in at.items():
        gappy = frame.copy()
        gappy[1 - lag % 2 :: 2] = np.nan
        small[lag] = half_size(gappy[None], GREY)
    links = {lag: search_motion(small[lag - 1], small[lag]) for lag in at if lag > 0}
    links |= {lag: invert(search_motion(small[lag], small[lag + 1])) for lag in at if lag < 0}
    others = {lag: at[lag][lag % 2 :: 2].copy() for lag in links}
    return Case(at[0][::2].copy(), others, chained(links), at[0][1::2].copy())


def cases(seed: int, count: int, paths: Sequence[Path]) -> list[Case]:
    """Two for each of `count` scenes: as it is, and on its side."""
    rng = np.random.default_rng(seed)
    made = [scene(rng, paths) for _ in range(count)]
    return [
        interlaced(rng, np.rot90(frames, turns, (1, 2)), made[number - 1])
        for number, frames in enumerate(made)
        for turns in (0, 1)
    ]
