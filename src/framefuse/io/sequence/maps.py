"""Scenes on the map as one stack: their common extent, and the labels of their values."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..labels.layout import Coordinate, spaced, step_of
from .parts import Part

SCALING = {"scale_factor": 1, "add_offset": 0}
Box = tuple[int, int, int, int]  # top, left, bottom, right

_TOLERANCE = 0.01  # of a pixel


def common_extent(parts: Sequence[Part]) -> tuple[dict[str, Coordinate], list[Box]] | None:
    """The coordinates of the scenes' union, and where each lies in it; None if they all coincide."""
    first = parts[0]
    if not any("crs" in part.layout.attrs for part in parts):
        return None
    for part in parts:
        for name in ("crs", "pixel_to_map"):
            if repr(part.layout.attrs.get(name)) != repr(first.layout.attrs.get(name)):
                raise ValueError(
                    f"{part.path} has another {name} than {first.path.name}; leave it out, or reproject it "
                    "onto the same grid, as with gdalwarp -r near"
                )
    if not all({"y", "x"} <= part.layout.coords.keys() for part in parts):
        return None
    starts = np.array([[_start(part, first, axis) for axis in "yx"] for part in parts])
    sizes = np.array([[part.layout.sizes[axis] for axis in "yx"] for part in parts])
    if not starts.any() and (sizes == sizes[0]).all():
        return None
    corner = starts.min(axis=0)
    boxes = np.hstack([starts - corner, starts + sizes - corner])
    for part, box in zip(parts, boxes, strict=True):
        overlaps = ((boxes[:, :2] < box[2:]) & (box[:2] < boxes[:, 2:])).all(axis=1)
        if not overlaps.all() and not overlaps[(boxes != box).any(axis=1)].any():
            raise ValueError(
                f"{part.path} shares no ground with {parts[int(overlaps.argmin())].path.name}; read each place "
                "by itself, or make a mosaic of each date first, as with gdalbuildvrt"
            )
    coords = {}
    for axis, start, size in zip("yx", corner, boxes[:, 2:].max(axis=0), strict=True):
        own = first.layout.coords[axis]
        step = step_of(own) or 0.0
        coords[axis] = spaced(size, step, own.units, own.values[0] + start * step)
    return coords, [(top, left, bottom, right) for top, left, bottom, right in boxes.tolist()]


def _start(part: Part, first: Part, axis: str) -> int:
    """Where a scene starts, in pixels of the first one."""
    own, model = part.layout.coords[axis], first.layout.coords[axis]
    if np.array_equal(own.values, model.values):
        return 0
    step, own_step = step_of(model), step_of(own)
    if step and own_step and abs(own_step - step) * own.values.size > _TOLERANCE * abs(step):
        raise ValueError(
            f"{part.path} has pixels of {own_step:g} in {axis} but {first.path.name} of {step:g}; read the files "
            "of each resolution by themselves, or resample them onto one grid first, as with gdalwarp -tr"
        )
    start = (own.values[0] - model.values[0]) / step if step else 0.5
    if abs(start - round(start)) > _TOLERANCE:
        raise ValueError(
            f"{part.path} lies on another grid than {first.path.name} ({abs(start - round(start)):.2f} pixels "
            f"apart in {axis}); put the scenes on one grid first, as with gdalwarp -r near"
        )
    return round(start)


def common_scaling(bands: Sequence[Sequence[Part]]) -> dict[str, Any]:
    """Each band may have a scale and an offset of its own, but the same one on every date."""
    attrs = {}
    for name, neutral in SCALING.items():
        values = [band[0].layout.attrs.get(name, neutral) for band in bands]
        for band, value in zip(bands, values, strict=True):
            for part in band:
                if part.layout.attrs.get(name, neutral) != value:
                    raise ValueError(
                        f"{part.path} has another {name} than {band[0].path.name}; leave it out, or convert "
                        "both to true values, as with gdal_translate -unscale -ot Float32"
                    )
        if any(value != values[0] for value in values):
            attrs[name] = values
    return attrs
