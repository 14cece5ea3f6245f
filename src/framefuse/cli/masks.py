"""`--valid` and `--valid-class`: a file of flags or classes, as a mask."""

import warnings
from typing import TYPE_CHECKING

import click

import framefuse as ff

if TYPE_CHECKING:
    import xarray as xr

_CLASSES = "framefuse.valid_classes"
_MOST_LISTED = 12


def remember_classes(context: click.Context, _: click.Parameter, classes: tuple[int, ...]) -> None:
    context.meta[_CLASSES] = classes


def read_valid(path: str | None) -> "xr.DataArray | None":
    context = click.get_current_context(silent=True)
    classes = context.meta.get(_CLASSES, ()) if context else ()
    if not path:
        if classes:
            raise click.UsageError("--valid-class needs the mask itself: add --valid FILE")
        return None
    mask = ff.read(path)
    if classes:
        valid = mask.isin(classes)
        if is_empty(valid):
            raise ValueError(
                f"the mask leaves no pixel usable: none has the class {' or '.join(map(str, classes))}; "
                f"give a --valid-class that it holds (its first frame has {_classes_in(mask)})"
            )
        return valid
    valid = mask > 0
    if "crs" in mask.attrs:
        valid &= mask != mask.attrs.get("nodata", 0)
    if is_empty(valid):
        raise ValueError("the mask leaves no pixel usable; if 0 means clear, add --valid-class 0")
    if "crs" in mask.attrs and (share := float(valid.isel(t=slice(8), missing_dims="ignore").mean())) < 0.25:
        warnings.warn(
            f"the mask leaves {share:.0%} of the pixels usable; if 0 means clear, add --valid-class 0",
            stacklevel=2,
        )
    return valid


def is_empty(valid: "xr.DataArray") -> bool:
    """Reads frames only until one has a usable pixel."""
    frames = (valid.isel(t=time, missing_dims="ignore") for time in range(valid.sizes.get("t", 1)))
    return not any(frame.any() for frame in frames)


def _classes_in(mask: "xr.DataArray") -> str:
    import dask.array as da

    found = da.unique(mask.isel(t=0, missing_dims="ignore").data).compute()
    return ", ".join(f"{value:g}" for value in found[:_MOST_LISTED]) + ", ..." * (len(found) > _MOST_LISTED)
