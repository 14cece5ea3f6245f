"""A stack whose frames are corrected for the sensor as they are read."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields, replace
from typing import Any

import dask.array as da
import numpy as np
from dask.task_spec import TaskRef

from ...imaging.sensor.correction import Correction
from ...imaging.sensor.readout import MOST_LINE_OFFSET
from ...stack import checks
from ...stack.graph import Frames, Graph, Site
from ...stack.labelled import Corrected, Stack
from ...stack.tiles import cut
from ...stack.types import Array
from .ceilings import corrected_ceilings
from .dark_and_flat import dark_level, flat_gains
from .field_order import is_flagged_interlaced
from .findings import Findings

# Stages whose frames still have the pixels of a sensor.
_KEEP_THE_PIXELS = ("crop", "degrade", "keep_stills")


@dataclass(frozen=True, eq=False)
class Sensor:
    """What a stage was told about the sensor. `super_resolve` describes each argument."""

    dark: Any = None
    flat: Any = None
    defects: bool = True
    line_offset: float | str | None = None

    @classmethod
    def of(cls, arguments: Mapping[str, Any]) -> "Sensor":
        """From a stage's keywords, among which may be others."""
        return cls(**{name: arguments[name] for name in ARGUMENTS if name in arguments})

    def correct(self, source: Stack, *, leaves_gaps: bool = False) -> Stack:
        """The stack with the sensor's faults taken out.

        If there is anything to correct, its `data` is lazy float32 with NaN where missing, and its results'
        history says what was done. Rounding noise and saturation then follow from its `stored_dtype` and
        `ceilings`, and no longer from the type of its `data`. Up to 12 frames of each view are read now.

        A mosaic stays one, and no colour is mixed into another.

        Hot pixels are interpolated, unless it `leaves_gaps` there for a stage that fills them from other frames.
        """
        checks.one_of("defects", self.defects, (False, True))
        line_offset = self.line_offset
        if isinstance(line_offset, str) and line_offset != "auto":
            raise ValueError(f"line_offset is {line_offset!r}; give a number of pixels, 'auto' or None")
        if not isinstance(line_offset, str | None):
            line_offset = checks.number("line_offset", line_offset, -MOST_LINE_OFFSET, MOST_LINE_OFFSET)
        darks = dark_level(self.dark, source)
        gains = flat_gains(self.flat, darks, source)
        _warn_if_done_before(source, {"dark": self.dark, "flat": self.flat})

        defects = self.defects and _has_sensor_pixels(source)
        corrections, records = [], []
        for view in range(source.size("v")):
            given = Correction(_of_view(darks, view), _of_view(gains, view), step=2 if source.mosaic else 1)
            is_studied = defects or line_offset == "auto"
            found = Findings.of(source, view, given, defects=defects) if is_studied else Findings()
            _warn_of_findings(found, source, line_offset)
            corrections.append(replace(_with_findings(given, found, line_offset), leaves_gaps=leaves_gaps))
            records.append(_history_record(given, found, corrections[-1].line_offset))
        if all(each.is_empty for each in corrections):
            return source
        record = records[0] if records.count(records[0]) == len(records) else {"views": records}
        earlier = {} if source.corrected is None else source.corrected.record
        done = Corrected(source.stored_dtype, corrected_ceilings(source, corrections), earlier | record)
        return replace(source, data=_corrected_data(source, corrections), valid=None, corrected=done)


ARGUMENTS = tuple(field.name for field in fields(Sensor))


def _of_view(values: Array | None, view: int) -> Array | None:
    return None if values is None else values[view % len(values)]


def _steps(source: Stack) -> list[Mapping[str, Any]]:
    return [step for step in source.history if isinstance(step, Mapping)]


def _has_sensor_pixels(source: Stack) -> bool:
    """Maps and the results of most stages have been resampled."""
    return not source.is_georeferenced and all(
        step.get("stage") in _KEEP_THE_PIXELS for step in _steps(source)
    )


def _warn_if_done_before(source: Stack, given: Mapping[str, Any]) -> None:
    options = [step.get("options") for step in _steps(source)]
    records = [each.get("sensor") for each in options if isinstance(each, Mapping)]
    records.append(source.corrected and source.corrected.record)
    for name, value in given.items():
        if value is not None and any(isinstance(record, Mapping) and name in record for record in records):
            _warn(
                f"these frames have already been corrected with a {name}, and now are again; leave out {name}"
            )


def _with_findings(given: Correction, found: Findings, line_offset: float | str | None) -> Correction:
    gain = given.gain
    if found.dust is not None:
        gain = found.dust.transmission[None] * (np.float32(1) if gain is None else gain)
    if isinstance(line_offset, str):
        measured = found.line_offset
        line_offset = round(measured.pixels, 2) if measured is not None and measured.is_real else 0
    return replace(given, gain=gain, hot_pixels=found.hot_pixels, line_offset=line_offset or 0.0)


def _history_record(given: Correction, found: Findings, line_offset: float) -> dict[str, Any]:
    record: dict[str, Any] = {}
    if given.dark is not None:
        record["dark"] = float(np.nanmean(given.dark))
    if given.gain is not None:
        record["flat"] = [float(np.nanmin(given.gain)), float(np.nanmax(given.gain))]
    if found.hot_pixels is not None:
        record["hot_pixels"] = len(found.hot_pixels)
    if found.dust is not None:
        record["dust"] = found.dust.count
    if line_offset:
        record["line_offset"] = line_offset
    return record


def _warn_of_findings(found: Findings, source: Stack, line_offset: float | str | None) -> None:
    if found.is_mosaic and source.as_mosaic(None).mosaic is None:
        _warn(
            "the frames look like an undecoded Bayer mosaic, whose pattern will hold the motion back and be "
            "sharpened; give their pattern, such as mosaic='RGGB' (--mosaic RGGB), here or to super_resolve"
        )
    defects = []
    if found.hot_pixels is not None:
        count, (_, row, col) = len(found.hot_pixels), found.hot_pixels[0]
        defects.append(f"{count} hot or dead pixel{'s' * (count > 1)} (one is at y={row}, x={col})")
    if found.dust is not None:
        defects.append(f"{found.dust.count} speck{'s' * (found.dust.count > 1)} of dust")
    if defects:
        _warn(
            f"found {' and '.join(defects)} on the sensor, and made up for that; if it is a part of the "
            "scene, give defects=False (--keep-defects)"
        )
    offset = found.line_offset
    if line_offset is None and offset is not None and offset.is_plain and not is_flagged_interlaced(source):
        _warn(
            f"the odd rows lie {abs(offset.pixels):.2f} pixels to the {'right' if offset.pixels > 0 else 'left'} "
            "of the even ones, as after bidirectional scanning; give line_offset='auto' (--line-offset auto) to "
            "correct that, or if this is interlaced video, run deinterlace first"
        )
    if line_offset == "auto" and (offset is None or not offset.is_real):
        _warn(
            "no line offset could be measured, so the rows stay as they are; give it in pixels if you know it"
        )


def _warn(message: str) -> None:
    warnings.warn(message, stacklevel=2)


def _corrected_data(source: Stack, corrections: Sequence[Correction]) -> da.Array:
    frames = Frames(Graph("sensor"), source)

    def produce(site: Site, view: int, time: int) -> TaskRef:
        frame, index = frames.at(site, view, time), (*site.key, view, time)
        return frames.graph.task("correct", index, corrections[view], frame, site.tile.origin)

    return frames.gather(cut(source.frame_shape, halo=max(each.reach for each in corrections)), produce)
