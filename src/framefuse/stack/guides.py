"""The part of a `guide` that goes with a part of the frames."""

from collections.abc import Mapping

import xarray as xr

from .maps import crs_of


def guide_within(
    guide: xr.DataArray, whole: xr.DataArray, cut: Mapping[str, slice], scale: int
) -> xr.DataArray:
    """For ``whole.isel(cut)``. Maps, and dated guides of another length, are left for the stage to match."""
    own = {}
    if "t" in cut and guide.sizes.get("t") == whole.sizes["t"]:
        own["t"] = cut["t"]
    if "y" in cut and (crs_of(guide) is None or crs_of(whole) is None):
        found, wanted = (
            (guide.sizes["y"], guide.sizes["x"]),
            (scale * whole.sizes["y"], scale * whole.sizes["x"]),
        )
        if found != wanted:
            raise ValueError(
                f"the guide is {found} pixels; it is cut with the frames, so give one of the whole result, {wanted}"
            )
        for dim in "yx":
            start, stop, _ = cut[dim].indices(whole.sizes[dim])
            own[dim] = slice(scale * start, scale * stop)
    return guide.isel(own)
