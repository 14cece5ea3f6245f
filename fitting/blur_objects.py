"""Square pictures from 0 to 255 whose softness is their own, and which a soft lens must not be blamed for."""

from collections.abc import Sequence
from pathlib import Path

import cv2
import numpy as np
import scenes
from numpy.random import Generator
from scenes import Array, log_uniform
from scipy import special

_USUAL_SIDE = 64  # In low-resolution pixels. Sizes are drawn in those.


def solids(rng: Generator, paths: Sequence[Path], side: int) -> Array:
    """Nuclei, droplets, rods and grains: from flat discs through domes to bells, bare or mottled."""
    pixel = side / _USUAL_SIDE
    grid = np.indices((side, side), np.float32)
    grid += rng.choice([0, 0.5]) * pixel * np.stack([scenes.field(rng, side, 4 * pixel) for _ in range(2)])
    size, variety = log_uniform(rng, 1.5, 12), rng.choice([0, 0.1, 0.3])
    roundness, is_bell = rng.choice([0.1, 0.5, 0.5, rng.uniform(0.2, 2)]), rng.random() < 0.2
    combine, image = np.add if rng.random() < 0.4 else np.maximum, np.zeros((side, side), np.float32)
    for _ in range(int(np.clip(log_uniform(rng, 0.05, 0.6) * (_USUAL_SIDE / size) ** 2 / np.pi, 2, 50))):
        y, x = grid - rng.uniform(0.05, 0.95, (2, 1, 1)).astype(np.float32) * side
        turn, (length, width) = rng.uniform(0, np.pi), pixel * size * np.exp(rng.normal(0, variety, 2))
        cos, sin = float(np.cos(turn)), float(np.sin(turn))
        far = ((cos * y + sin * x) / float(length)) ** 2 + ((cos * x - sin * y) / float(width)) ** 2
        body = np.exp(-2 * far.clip(max=20)) if is_bell else (1 - far).clip(0) ** float(roundness)
        image = combine(image, body * float(np.exp(rng.normal(0, variety))))
    if rng.random() < 0.4:
        image *= np.exp(log_uniform(rng, 0.02, 0.3) * scenes.field(rng, side, pixel * rng.uniform(0.5, 2)))
    return _on_a_background(rng, image, pixel)


def contours(rng: Generator, paths: Sequence[Path], side: int) -> Array:
    """Warm bodies, stains, membranes and vessels: the regions or the level lines of a smooth field."""
    pixel = side / _USUAL_SIDE
    height = scenes.field(rng, side, pixel * log_uniform(rng, 2, 10)) - rng.uniform(0, 1.2)
    slope = np.hypot(*np.gradient(height))
    distance = height / (pixel * (slope.mean() + rng.choice([0, 0.8]) * (slope - slope.mean())))
    distance /= log_uniform(rng, 0.15, 1.5)
    profiles = (
        special.expit(2 * distance),
        np.exp(-(np.abs(distance) ** rng.uniform(1.5, 2.5))),
        height.clip(0),
    )
    return _on_a_background(rng, profiles[rng.choice(3, p=[0.45, 0.45, 0.1])], pixel)


def ground(rng: Generator, paths: Sequence[Path], side: int) -> Array:
    """Fields and roofs on one date."""
    return scenes.land_dates(rng, 1, side, 2, paths)[0, :side, :side]


def _on_a_background(rng: Generator, image: Array, pixel: float) -> Array:
    """With soft outlines, and now and then a glow around them or uneven light behind them."""
    image = cv2.GaussianBlur(image.astype(np.float32), (0, 0), pixel * log_uniform(rng, 0.12, 0.9))
    image /= max(image.max(), 1e-6)
    if rng.random() < 0.3:
        image += rng.uniform(0, 0.8) * cv2.GaussianBlur(image, (0, 0), pixel * rng.uniform(1.5, 5))
    if rng.random() < 0.4:
        image += log_uniform(rng, 0.01, 0.2) * scenes.field(rng, len(image), pixel * log_uniform(rng, 1, 15))
    floor = log_uniform(rng, 2, 80)
    return floor + (250 - floor) * (image - image.min()) / max(np.ptp(image), 1e-6)
