"""Generated recordings, reduced to what the regressor sees and to the answers that it should give."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from blur_examples import KINDS, Example, examples
from scenes import Array
from scipy import ndimage

from framefuse.imaging.calibration.features import features
from framefuse.imaging.calibration.fusion import fuse
from framefuse.imaging.calibration.patches import detailed_patches
from framefuse.imaging.camera.psf import spread

FREQUENCIES = np.arange(-16, 17) / 16  # In cycles per low-resolution pixel.


def table(seed: Sequence[int], count: int, paths: Sequence[Path], selection: str) -> dict[str, Array]:
    rows, source = [], examples(np.random.default_rng(seed), paths, selection)
    while len(rows) < count:
        example = next(source)
        rows += [_row(example, patch) for patch in detailed_patches([example.frames], 1)]
    return {name: np.array([row[name] for row in rows]) for name in rows[0]}


def waves(taps: int, scale: int) -> Array:
    """(frequency, tap): what turns centred taps into a transfer function."""
    return np.exp(2j * np.pi * np.outer(FREQUENCIES, np.arange(taps) - (taps - 1) / 2) / scale)


def _row(example: Example, patch: Array) -> dict[str, Array | float]:
    fused, along = fuse(patch), waves(len(example.psf), example.scale)
    return {
        "features": features(fused).astype(np.float16),
        "transfer": (along @ example.psf @ along.T).real.astype(np.float32),
        "power": (_power(example.truth, example.scale) / fused.contrast**2).astype(np.float32),
        "noise": example.noise / fused.contrast,
        "width": spread(example.psf) / example.scale,
        "kind": list(KINDS).index(example.kind),
        "scale": example.scale,
        "frames": len(patch),
        "contrast": fused.contrast,
        "is_footage": example.is_footage,
        "is_compressed": example.is_compressed,
        "clustering": float(example.clustering),
    }


def _power(truth: Array, scale: int) -> Array:
    """The scene's spectrum, in units in which white noise in the frames has its variance."""
    window = np.outer(*[np.hanning(len(truth))] * 2) ** 0.5
    power = np.abs(np.fft.fft2((truth - truth.mean()) * window)) ** 2 / np.sum(window**2) / scale**2
    at = np.round(FREQUENCIES * len(truth) / scale).astype(int)
    return ndimage.gaussian_filter(power, 1.5, mode="wrap")[np.ix_(at % len(truth), at % len(truth))]
