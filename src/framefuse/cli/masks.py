"""`--valid` and `--valid-class`: a file of flags or classes, as a mask."""

import warnings
from typing import TYPE_CHECKING

import click

import framefuse as ff

if TYPE_CHECKING:
    import xarray as xr

_CLASSES = "framefuse.valid_classes"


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
        return mask.isin(classes)
    valid = (mask != 0) & mask.notnull()
    if "crs" in mask.attrs:
        valid &= mask != mask.attrs.get("nodata", 0)
        if (share := float(valid.head(t=8).mean() if "t" in valid.dims else valid.mean())) < 0.25:
            warnings.warn(
                f"the mask leaves {share:.0%} of the pixels usable; if 0 means clear, add --valid-class 0",
                stacklevel=2,
            )
    return valid
