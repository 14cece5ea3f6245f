"""Square pictures from 0 to 255, of every degree of sharpness, for `blur_examples` to record."""

from collections.abc import Sequence
from functools import cache
from pathlib import Path

import cv2
import numpy as np
import scenes
from numpy.random import Generator
from PIL import Image
from scenes import Array, log_uniform

_RESIZERS = {Image.Resampling.LANCZOS: 0.5, Image.Resampling.BICUBIC: 0.35, Image.Resampling.HAMMING: 0.15}


def plain(rng: Generator, paths: Sequence[Path], side: int) -> Array:
    image = 255 * (scenes.picture(rng, paths, side).clip(0) / 255) ** log_uniform(rng, 0.7, 1.4)
    return cv2.GaussianBlur(image, (5, 5), rng.uniform(0.3, 0.6)) if rng.random() < 0.3 else image


def crisp(rng: Generator, paths: Sequence[Path], side: int) -> Array:
    """The most detailed of three crops, resized as picture editors do, and now and then sharpened a little."""
    crops = []
    for whole in (_opened(paths[n]) for n in rng.integers(len(paths), size=3)):
        size = min(round(side * log_uniform(rng, 1.3, 4)), *whole.size)
        left, top = rng.integers(0, np.subtract(whole.size, size) + 1)
        crop = whole.resize((side, side), Image.Resampling.LANCZOS, (left, top, left + size, top + size))
        crops.append(np.rot90(np.asarray(crop, np.float32), rng.integers(4)).copy())
    image = max(crops, key=lambda crop: cv2.Laplacian(crop, -1).std())
    image += rng.uniform(0, 0.5) * (rng.random() < 0.4) * (image - cv2.GaussianBlur(image, (5, 5), 0.8))
    return 255 * (image.clip(0, 255) / 255) ** log_uniform(rng, 0.7, 1.4)


@cache
def _opened(path: Path) -> Image.Image:
    return Image.open(path).convert("L")


def composed(rng: Generator, paths: Sequence[Path], side: int) -> Array:
    """Cut-outs of photographs and drawn shapes, some out of focus, made smaller together.

    A few dozen photographs are soon learned by heart. These pictures never repeat, and only their sharpest parts
    tell the blur.
    """
    size = round(side * rng.uniform(1.7, 3))
    image = _view(rng, paths, size)
    for _ in range(rng.choice([0, 1, 2], p=[0.45, 0.4, 0.15])):
        if rng.random() < 0.4:
            image = cv2.GaussianBlur(image, (0, 0), size / side * log_uniform(rng, 0.3, 2))
        image += _shapes(rng, size) * (_view(rng, paths, size) - image)
    # Contrast that burns out the highlights or blocks the shadows.
    if rng.random() < 0.4:
        image = (image - image.mean()) * rng.uniform(1, 2.2) + rng.uniform(70, 170)
    image = 255 * (image.clip(0, 255) / 255) ** log_uniform(rng, 0.7, 1.4)
    resizer = Image.Resampling(rng.choice(list(_RESIZERS), p=list(_RESIZERS.values())))
    image = np.array(Image.fromarray(image).resize((side, side), resizer))
    image += rng.uniform(0, 0.6) * (rng.random() < 0.25) * (image - cv2.GaussianBlur(image, (5, 5), 0.8))
    return image.clip(0, 255)


def _view(rng: Generator, paths: Sequence[Path], size: int) -> Array:
    """The more detailed of two crops, now and then turned."""
    crops = []
    for whole in (_opened(paths[n]) for n in rng.integers(len(paths), size=2)):
        span = min(round(size * log_uniform(rng, 1, 2)), *whole.size)
        left, top = rng.integers(0, np.subtract(whole.size, span) + 1)
        crops.append(
            whole.resize((size, size), Image.Resampling.LANCZOS, (left, top, left + span, top + span))
        )
    image = max((np.array(crop, np.float32) for crop in crops), key=lambda crop: np.diff(crop[::4]).std())
    if rng.random() < 0.3:
        turn = cv2.getRotationMatrix2D((size / 2, size / 2), rng.uniform(0, 360), 1)
        image = cv2.warpAffine(image, turn, (size, size), None, cv2.INTER_CUBIC, cv2.BORDER_REFLECT)
    return image


def _shapes(rng: Generator, size: int) -> Array:
    """A mask from 0 to 1 of polygons, rings and rows of bars."""
    mask, sixteenths = np.zeros((size, size), np.uint8), 16 * size
    for _ in range(rng.integers(1, 7)):
        corners, width = rng.uniform(0, sixteenths, (4, 2)), round(log_uniform(rng, 1, size / 20))
        shape = rng.choice(["polygon", "ring", "bars"])
        if shape == "polygon":
            cv2.fillPoly(mask, [np.int32(corners)], 255, cv2.LINE_AA, 4)
        elif shape == "ring":
            radius = round(sixteenths * log_uniform(rng, 0.03, 0.6))
            cv2.circle(mask, np.int32(corners[0]).tolist(), radius, 255, width, cv2.LINE_AA, 4)
        else:
            step = rng.normal(0, 32 * (width + 2), 2)
            bars = [np.int32(corners[:2] + n * step) for n in range(rng.integers(1, 10))]
            cv2.polylines(mask, bars, False, 255, width, cv2.LINE_AA, 4)
    return mask / np.float32(255)


def texture(rng: Generator, paths: Sequence[Path], side: int) -> Array:
    """Smooth noise, which has no edges."""
    noise = rng.standard_normal((side, side), np.float32)
    image = cv2.GaussianBlur(noise, (0, 0), log_uniform(rng, 0.5, 3))
    return (128 + log_uniform(rng, 8, 40) * image / image.std()).clip(0, 255)
