"""A stack's place on the map: what can be said of it without rasterio."""

import math
import struct
import warnings
from pathlib import Path

import numpy as np

from .layout import Layout

# The attributes that a GeoTIFF has fields of its own for.
MAP_ATTRS = ("crs", "pixel_to_map", "nodata", "scale_factor", "add_offset")

# Tie points, a transformation matrix, geo keys, and rational polynomial coefficients.
_GEO_TAGS = (33_922, 34_264, 34_735, 50_844)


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
