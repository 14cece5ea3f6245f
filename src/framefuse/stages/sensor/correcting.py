"""A stack whose frames are corrected for the sensor as they are read."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from dask.task_spec import TaskRef

from ...imaging.sensor.correction import Correction
from ...stack import checks
from ...stack.graph import Frames, Graph, Site
from ...stack.labelled import Corrected, Stack
from ...stack.tiles import cut
from ...stack.types import Array
from .dark_and_flat import dark_level, flat_gains


def corrected(
    source: Stack,
    dark: Any = None,
    flat: Any = None,
    defects: bool = True,
    line_offset: float | str | None = None,
) -> Stack:
    """The stack after a stage's four sensor arguments, which `super_resolve` describes.

    If there is anything to correct, its `data` is lazy float32 with NaN where missing, and its results'
    history says what was done. Rounding noise and saturation then follow from its `stored_dtype` and
    `ceilings`, and no longer from the type of its `data`.
    """
    checks.one_of("defects", defects, (False, True))
    darks = dark_level(dark, source)
    gains = flat_gains(flat, darks, source)
    offset = 0.0 if line_offset is None else checks.number("line_offset", line_offset, -32, 32)
    corrections = [
        Correction(_of_view(darks, view), _of_view(gains, view), None, offset)
        for view in range(source.size("v"))
    ]
    if all(each.is_empty for each in corrections):
        return source
    record = {
        **({} if darks is None else {"dark": float(np.nanmean(darks))}),
        **({} if gains is None else {"flat": [float(np.nanmin(gains)), float(np.nanmax(gains))]}),
        **({"line_offset": offset} if offset else {}),
    }
    frames = Frames(Graph("sensor"), source)

    def produce(site: Site, view: int, time: int) -> TaskRef:
        frame, index = frames.at(site, view, time), (*site.key, view, time)
        return frames.graph.task("correct", index, corrections[view], frame, site.tile.origin)

    data = frames.gather(cut(source.frame_shape, halo=max(each.reach for each in corrections)), produce)
    done = Corrected(source.stored_dtype, _ceilings(source, corrections), record)
    return replace(source, data=data, valid=None, corrected=done)


def _of_view(values: Array | None, view: int) -> Array | None:
    return None if values is None else values[view % len(values)]


def _ceilings(source: Stack, corrections: Sequence[Correction]) -> list[float]:
    if source.data.dtype.kind not in "iu":
        return [np.inf] * source.size("c")
    full = np.full((source.size("c"), *source.frame_shape), np.iinfo(source.data.dtype).max, np.float32)
    return np.nanpercentile(corrections[0](full), 1, axis=(1, 2)).tolist()
