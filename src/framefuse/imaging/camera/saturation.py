"""Saturated areas say only that the scene was at least so bright."""

from collections.abc import Sequence

import numpy as np

from ...stack.types import Array
from ..filters.smoothing import dilate, smooth_known
from ..warps.flows import onto_target, warp_image
from ..warps.resample import upscale
from .model import Camera


def without_saturation(
    frames: Sequence[Array], motion: Sequence[Array], ceilings: Sequence[float]
) -> list[Array]:
    """The (c, y, x) frames, NaN in their saturated areas wherever a few other frames saw the true value."""
    areas = _saturated_areas(frames, ceilings)
    if not areas:
        return list(frames)
    usable = [(frame < _limit(ceilings)).astype(np.float32) for frame in frames]
    witnesses = np.sum([onto_target(*pair) > 0.9 for pair in zip(usable, motion, strict=True)], axis=0)
    is_known = (witnesses >= max(len(frames) / 8, 1)).astype(np.float32)
    return [
        np.where(
            area & np.stack([warp_image(plane, moved) > 0.9 for plane in is_known]), np.float32(np.nan), frame
        )
        for frame, area, moved in zip(frames, areas, motion, strict=True)
    ]


def _limit(ceilings: Sequence[float]) -> Array:
    return np.array(ceilings, np.float32)[:, None, None]


def _saturated_areas(frames: Sequence[Array], ceilings: Sequence[float]) -> list[Array]:
    """One mask for each frame, or none at all if nothing is saturated."""
    areas = [_areas(frame >= _limit(ceilings)) for frame in frames]
    return areas if any(area.any() for area in areas) else []


def _areas(clipped: Array) -> Array:
    """Without lone pixels: those are peaks of noise, and dropping them would darken the mean."""
    return np.stack([dilate(~dilate(~plane, 1), 2) & plane if plane.any() else plane for plane in clipped])


def saturated_share(
    frames: Sequence[Array], motion: Sequence[Array], ceilings: Sequence[float]
) -> Array | None:
    """On the target's grid, the share of the frames that lie in a saturated area; None if none do."""
    areas = _saturated_areas(frames, ceilings)
    if not areas:
        return None
    parts = zip(frames, areas, motion, strict=True)
    moved = [onto_target(np.where(np.isnan(frame), frame, area), field) for frame, area, field in parts]
    return np.nansum(moved, axis=0) / np.maximum(np.isfinite(moved).sum(axis=0), 1).astype(np.float32)


def without_ripples(fine: Array, share: Array, cameras: Sequence[Camera]) -> Array:
    """A clipped edge is sharper than the blur allows, so deblurring it rings. Inside it, no detail was seen."""
    out = fine.copy()
    for plane, own, camera in zip(out, share, cameras, strict=True):
        if own.any():
            inside = ((upscale(own, camera.scale, camera.offset) - 0.4) / 0.3).clip(0, 1)
            plane += inside * (np.maximum(smooth_known(plane, camera.scale), camera.ceiling) - plane)
    return out
