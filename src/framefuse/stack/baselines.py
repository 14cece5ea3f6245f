"""Sentinel-2's values are 1000 higher since processing baseline 04.00, so a series may mix two scales."""

import re
import warnings

import dask.array as da
import numpy as np

from .labelled import Stack
from .types import Array

_FIRST_DAY = np.datetime64("2022-01-25")
_BASELINE = "s2:processing_baseline"  # as STAC names it
_BAND = re.compile(r"B(0[1-9]|1[0-2]|8A)")
_OFFSET, _SLACK = 1000, 250
_FRAMES, _SIDE = 4, 512  # of the sample of each kind


def warn_of_mixed_baselines(stack: Stack) -> None:
    """Old dates may have been reprocessed, and new ones harmonised, so the pixels must show the step too."""
    is_new = _is_new(stack)
    if is_new is None or is_new.all() or not is_new.any():
        return
    old, new = (_darkest(stack, np.flatnonzero(kind)) for kind in (~is_new, is_new))
    if abs(new - old - _OFFSET) < _SLACK:
        warnings.warn(
            f"{is_new.sum()} of the {is_new.size} dates seem to have the offset of 1000 that Sentinel-2 added in "
            f"January 2022 (baseline 04.00): their darkest values are {new:.0f}, and the others' {old:.0f}; "
            "subtract 1000 from them, or use dates of one kind",
            stacklevel=4,
        )


def _is_new(stack: Stack) -> Array | None:
    """Which frames should have the offset. None unless the labels are those of Sentinel-2."""
    labels, time = stack.labels, stack.dim("t")
    if labels is None or time not in labels.dims:
        return None
    if _BASELINE in labels.coords and labels[_BASELINE].dims == (time,):
        return np.array([str(each).lstrip("0") >= "4" for each in labels[_BASELINE].values])
    texts = [coord.values for coord in labels.coords.values() if coord.dtype.kind in "UOT" and coord.ndim < 2]
    names = [labels.name, *(name for each in texts for name in np.atleast_1d(each))]
    if labels[time].dtype.kind == "M" and any(_BAND.fullmatch(str(name)) for name in names):
        return np.asarray(labels[time].values >= _FIRST_DAY)
    return None


def _darkest(stack: Stack, frames: Array) -> float:
    """The first percentile in the middle of a few frames. Clouds hardly move it. NaN if nothing is usable."""
    middle = (slice(max(size - _SIDE, 0) // 2, (size + _SIDE) // 2) for size in stack.frame_shape)
    part = (frames[:: -(-len(frames) // _FRAMES)], slice(None), *middle)
    values = np.asarray(da.where(stack.usable(), stack.data, 0)[0, 0, 0][part])
    values = values[values > 12]  # 0 is nodata, declared or not, and the scene's classes go up to 11
    return float(np.percentile(values, 1)) if values.size else np.nan
