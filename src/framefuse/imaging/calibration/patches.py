"""The most detailed patches of some runs of frames, each followed through its run."""

from collections.abc import Sequence

import cv2
import numpy as np

from ...stack.types import Array
from ..filters.smoothing import central_crop, fill_holes, smooth_known
from ..motion.following import cut_out

SIDE = 64
SMALLEST = 16
_STEP = 24  # How far a patch is sought from where the last frame had it.


def detailed_patches(runs: Sequence[Array], most: int) -> list[Array]:
    """Each (t, y, x), with its key frame first. Runs are (t, y, x). Blank or tiny frames give none."""
    found = []
    for run in runs:
        if min(run.shape[1:]) < SMALLEST:
            continue
        key = _key_frame(run)
        rows, cols = (min(size, SIDE) for size in run.shape[1:])
        detail = np.nan_to_num(_detail(run[key]))
        for top in _starts(run.shape[1], rows):
            for left in _starts(run.shape[2], cols):
                part = np.s_[top : top + rows, left : left + cols]
                if np.isfinite(run[key][part]).sum() >= SMALLEST**2 and detail[part].mean() > 1e-3:
                    # A long run is worth more than a little more detail.
                    found.append((detail[part].mean() * len(run), run, key, part))
    found.sort(key=lambda candidate: -candidate[0])
    return [_followed(run, key, part) for _, run, key, part in found[:most]]


def _detail(frame: Array) -> Array:
    """In a band that holds edges, but little noise or haze."""
    return np.abs(smooth_known(frame, 1) - smooth_known(frame, 2)) + 0 * frame


def _key_frame(run: Array) -> int:
    """The middle one, unless another is clearer."""
    clarity = [np.nansum(np.sqrt(_detail(frame))) for frame in central_crop(run, 256)]
    return int(np.argmax((np.array(clarity) + 1e-9) * 0.97 ** np.abs(np.arange(len(run)) - len(run) // 2)))


def _starts(size: int, side: int) -> list[int]:
    return np.linspace(0, size - side, round(size / side + 0.2)).astype(int).tolist()


def _followed(run: Array, key: int, part: tuple[slice, slice]) -> Array:
    """Cut at whole pixels, so that the samples stay as they were recorded."""
    patch = run[key][part]
    rows, cols = patch.shape
    inset = min(rows, cols) // 4
    template, patches = fill_holes(patch)[inset:-inset, inset:-inset], [patch]
    for frames in (run[key + 1 :], run[:key][::-1]):
        top, left = part[0].start, part[1].start
        for frame in frames:
            around = cut_out(
                frame, (top - _STEP + inset, left - _STEP + inset), np.add(template.shape, 2 * _STEP)
            )
            scores = cv2.matchTemplate(fill_holes(around), template, cv2.TM_CCOEFF_NORMED)
            # Between matches that are nearly as good, as in a pattern or in noise, stay put.
            scores -= 0.004 * np.hypot(*(np.indices(scores.shape) - _STEP))
            down, across = np.unravel_index(scores.argmax(), scores.shape)
            if scores.max() > 0.4:
                top, left = top + down - _STEP, left + across - _STEP
            patches.append(cut_out(frame, (top, left), patch.shape))
    return np.stack([each for each in patches if np.isfinite(each).sum() >= SMALLEST**2 / 2])
