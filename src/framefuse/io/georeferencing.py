"""A stack's place on the map: what can be said of it without rasterio."""

import math
import re
import struct
import warnings
from contextlib import suppress
from datetime import datetime
from pathlib import Path

import numpy as np

from .layout import Layout, step_of

# The attributes that a GeoTIFF has fields of its own for.
MAP_ATTRS = ("crs", "pixel_to_map", "nodata", "scale_factor", "add_offset")

# Tie points, a transformation matrix, geo keys, and rational polynomial coefficients.
_GEO_TAGS = (33_922, 34_264, 34_735, 50_844)
_DATE = re.compile(r"(?<!\d)((?:19|20)\d\d)([-_.]?)(\d\d)\2(\d\d)(?:T(\d\d)(\d\d)(\d\d))?(?!\d)")


def is_geotiff(path: Path) -> bool:
    try:
        with path.open("rb") as handle:
            header = handle.read(16)
            order = "<" if header.startswith(b"II") else ">"
            big = struct.unpack_from(order + "H", header, 2)[0] == 43
            handle.seek(struct.unpack_from(order + ("8xQ" if big else "4xI"), header)[0])
            count, entry = (struct.Struct(order + code) for code in (("Q", "H18x") if big else ("H", "H10x")))
            entries = min(count.unpack(handle.read(count.size))[0], 4096)
            return any(tag in _GEO_TAGS for (tag,) in entry.iter_unpack(handle.read(entries * entry.size)))
    except (OSError, ValueError, OverflowError, struct.error):
        return False  # the TIFF reader says what is wrong with it


def is_for_geotiff(suffix: str, layout: Layout) -> bool:
    """Whether to write a GeoTIFF. Warns if a map's stack is going anywhere else."""
    if ".cog" in suffix or ("crs" in layout.attrs and suffix in (".tif", ".tiff", ".btf")):
        return True
    if "crs" in layout.attrs and suffix != ".nc":
        warnings.warn(
            f"GIS programs will not find where a {suffix} file lies; write .tif or .nc for that", stacklevel=2
        )
    return False


def for_each_band(layout: Layout, name: str, neutral: float) -> list[float]:
    values = np.atleast_1d(np.asarray(layout.attrs.get(name, neutral), float))
    count, channels = math.prod(layout.shape[:-2]), layout.sizes.get("c", 1)
    if values.size not in (1, channels, count):
        raise ValueError(
            f"attrs[{name!r}] has {values.size} values but the stack has {channels} channels; "
            "keep only the values of the bands you chose"
        )
    return np.resize(values, count).tolist()


def date_in_name(path: Path) -> np.datetime64 | None:
    """The first date, since Landsat and Sentinel names give the acquisition before the processing."""
    for match in _DATE.finditer(path.stem):
        year, _, month, day, hour, minute, second = match.groups("0")
        with suppress(ValueError):
            when = datetime(int(year), int(month), int(day), int(hour), int(minute), int(second))
            return np.datetime64(when, "ns")
    return None


def in_date_order(files: list[Path]) -> list[Path]:
    """Names such as S2A_… and S2B_… do not sort by date."""
    dates = {file: date for file in files if (date := date_in_name(file)) is not None}
    return (
        sorted(files, key=dates.__getitem__) if len(dates) == len(files) and is_geotiff(files[0]) else files
    )


def check_same_place(file: Path, layout: Layout, first: Path, model: Layout) -> None:
    """A series has one set of labels, so its scenes must agree on them."""
    if "crs" not in layout.attrs and "crs" not in model.attrs:
        return
    for name in MAP_ATTRS:
        if repr(layout.attrs.get(name)) != repr(model.attrs.get(name)):
            raise ValueError(
                f"{file} has another {name} than {first.name}; leave it out, or convert it to match"
            )
    for axis in {"y", "x"} & layout.coords.keys() & model.coords.keys():
        apart = np.abs(layout.coords[axis].values - model.coords[axis].values).max()
        if apart > 0.01 * abs(step_of(model.coords[axis]) or 0):
            raise ValueError(
                f"{file} lies on another grid than {first.name} ({apart:g} apart in {axis}); "
                "put the scenes on one grid first, as with gdalwarp -r near"
            )
