"""Views that lie in separate files, since a video file holds only one."""

from collections.abc import Sequence

import xarray as xr

import framefuse as ff

from ...stack import checks
from ..messages import describe_shape


def with_views(first: xr.DataArray, paths: Sequence[str], axes: str | None) -> xr.DataArray:
    if not paths:
        return first
    others = [ff.read(path, axes=axes) for path in paths]
    for path, other in zip(paths, others, strict=True):
        if dict(other.sizes) != dict(first.sizes):
            raise ValueError(
                f"{path} has {describe_shape(other)} but the first view has {describe_shape(first)}; "
                "give views of one size and length"
            )
    return xr.concat([first, *others], "v", join="override")


def one_view(stack: xr.DataArray, view: int | None) -> xr.DataArray:
    if view is None:
        return stack
    view = checks.index("--only-view", view, stack.sizes.get("v", 1))
    return stack.isel(v=view, drop=True, missing_dims="ignore")
