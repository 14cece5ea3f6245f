"""`--guide`: files of finer channels, as one stack."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import framefuse as ff

if TYPE_CHECKING:
    import xarray as xr


def read_guide(names: Sequence[str]) -> "xr.DataArray":
    """Each name adds channels. Read as one list, files such as red.tif and nir.tif would be taken for frames."""
    import xarray as xr

    from ...stack.arrays import declared_nodata

    guides = [ff.read(name) for name in names]
    if len(guides) == 1:
        return guides[0]
    if len({guide.attrs.get("crs") for guide in guides}) > 1:
        raise ValueError("the --guide files are not in one CRS; reproject them, as with gdalwarp")
    parts = []
    for guide in guides:
        nodata = declared_nodata(guide.attrs)
        part = (guide if nodata is None else guide.where(guide != nodata)).drop_vars("c", errors="ignore")
        parts.append(part if "c" in part.dims else part.expand_dims("c"))
    try:
        joined = xr.concat(parts, "c", coords="minimal", compat="override", join="exact")
    except ValueError:
        raise ValueError(
            "the --guide files differ in their pixels or frames; give ones on one grid"
        ) from None
    joined.attrs = {key: value for key, value in guides[0].attrs.items() if key in ("crs", "pixel_to_map")}
    return joined.transpose(..., "c", "y", "x")
