"""Drift of volumes: a shift in three dimensions, after any turn or stretch within the planes."""

from collections.abc import Sequence
from functools import partial

import numpy as np
from scipy import ndimage

from ...stack.types import Array
from ..filters.smoothing import fill_holes, smooth_known
from ..warps.flows import warp_image
from ..warps.interpolation import keys_cubic
from ..warps.transforms import Warp
from .aligner import Aligner, Match, agreement, band_pass
from .alignment import displacement
from .correlation import Correlator
from .sensor import Sensor
from .series import Placer, RunJobs
from .template import Placement


class VolumePlacer:
    def __init__(self, reference: Array, sensor: Sensor, model: str) -> None:
        self._sensor = sensor
        self._reference = self._detail(reference)
        self._step = max(max(reference.shape[1:]) // 64, 1)
        self._correlator = Correlator(self._small(self._reference))
        self._planar = None if model == "translation" else Aligner(projection(self._reference), model)

    def place(self, image: Array, start: Placement | None = None) -> Placement:
        volume, matrix = self._detail(image), np.eye(4)
        if self._planar is not None:
            matrix[1:, 1:] = self._planar.align(projection(volume)).matrix
            volume = moved_volume(volume, matrix)
        shift = self._correlator.best(self._small(volume))[0] * (1, self._step, self._step)
        for _ in range(20):
            # Half the shift each, so that interpolation softens both alike.
            whole = shift.round()
            ours = _shifted(self._reference, (whole - shift) / 2)
            theirs = _shifted(volume, whole + (shift - whole) / 2)
            step = _step(ours, theirs)
            shift += step
            if np.abs(step).max() < 0.003:
                break
        quality, significance = agreement(*(part.reshape(-1, part.shape[2]) for part in (ours, theirs)))
        shifting = np.eye(4)
        shifting[:3, 3] = shift
        matrix = shifting @ matrix
        return Placement(Warp(matrix), quality, Match(matrix, 1, quality, significance).is_sure)

    def _detail(self, volume: Array) -> Array:
        planes = map(self._sensor.clean, volume)
        return np.stack([band_pass(smooth_known(plane, 1) + 0 * plane) for plane in planes])

    def _small(self, volume: Array) -> Array:
        planes = [smooth_known(plane, self._step / 2) + 0 * plane for plane in volume]
        return np.stack(planes)[:, :: self._step, :: self._step]


def study(
    volumes: Sequence[Array], anchor: int | None, model: str, run_jobs: RunJobs
) -> tuple[Placer, list[Placement]]:
    """The template is volume `anchor`, or else the mean of the volumes once aligned."""
    sensor = Sensor.study([projection(volume) for volume in volumes])
    contrasts = [np.std(band_pass(fill_holes(projection(volume)))) for volume in volumes]
    chosen = int(np.argsort(contrasts)[len(volumes) // 2]) if anchor is None else anchor
    placer = VolumePlacer(volumes[chosen], sensor, model)
    placements = run_jobs([partial(placer.place, volume) for volume in volumes])
    moved = [moved_volume(v, p.warp.matrix) for v, p in zip(volumes, placements, strict=True) if p.is_sure]
    if anchor is None and len(moved) > 2:
        # Only where all overlap: elsewhere the mean would have steps.
        mean = np.mean(moved, axis=0)
        placer = VolumePlacer(np.where(np.isnan(mean), volumes[chosen], mean), sensor, model)
    return placer, placements


def projection(volume: Array) -> Array:
    count = (~np.isnan(volume)).sum(axis=0, dtype=np.float32)
    return np.nansum(volume, axis=0) / np.where(count > 0, count, np.float32(np.nan))


def moved_volume(volume: Array, matrix: Array) -> Array:
    back = displacement(np.linalg.inv(matrix[1:, 1:]), volume.shape[1:])
    return _shifted(np.stack([warp_image(plane, back) for plane in volume]), np.array([matrix[0, 3], 0, 0]))


def _shifted(volume: Array, shift: Array) -> Array:
    """By cubic interpolation; NaN beyond the edges and beside missing voxels."""
    for axis, amount in enumerate(shift):
        whole = round(amount)
        if amount != whole:
            taps = keys_cubic(np.abs(np.arange(-2, 3) - (amount - whole)))
            volume = ndimage.convolve1d(volume, taps, axis, mode="nearest")
        if whole:
            volume = np.roll(volume, whole, axis)
            np.moveaxis(volume, axis, 0)[slice(whole) if whole > 0 else slice(whole, None)] = np.nan
    return volume


def _step(ours: Array, theirs: Array) -> Array:
    """How much further `theirs` must move. Gradients come from both, so that noise in one does not bias it."""
    known = ~np.isnan(ours + theirs)
    if known.sum() < 16:
        return np.zeros(3)
    ours, theirs = (part / (np.std(part[known]) + 1e-9) for part in (ours, theirs))
    terms = np.stack([*np.gradient((ours + theirs) / 2), theirs - ours]).reshape(4, -1)
    terms = terms[:, ~np.isnan(terms).any(axis=0)]
    moments = (terms @ terms.T).astype(float)
    damping = np.eye(3) * (1e-4 * np.trace(moments[:3, :3]) + 1e-9)
    return (0.7 * np.linalg.solve(moments[:3, :3] + damping, moments[:3, 3])).clip(-1, 1)
