"""`--valid` and the flags that go with it: a file of flags, classes or bits, as a mask."""

import re
import warnings
from pathlib import Path
from typing import TYPE_CHECKING

import click

import framefuse as ff

from .files import remembered

if TYPE_CHECKING:
    import xarray as xr

_MOST_LISTED = 12
# Nearly all their values are above 0, cloud included.
_PROVIDERS_MASKS = {
    "SCL": "--valid-class 4 --valid-class 5 --valid-class 6",
    "QA_PIXEL": "--invalid-bit 0 --invalid-bit 1 --invalid-bit 2 --invalid-bit 3 --invalid-bit 4",
}


def read_valid(path: str | None) -> "xr.DataArray | None":
    given = remembered("valid_class", "invalid_bit", "valid_image")
    if not path:
        for name in (name for name, value in given.items() if value not in (None, ())):
            raise click.UsageError(f"--{name.replace('_', '-')} needs the mask itself: add --valid FILE")
        return None
    classes, bits, image = given.values()
    mask = ff.read(path, image=image)
    valid = _by_codes(mask, classes, bits) if classes or bits else _above_zero(mask, path)
    valid.attrs = {name: mask.attrs[name] for name in ("crs", "pixel_to_map") if name in mask.attrs}
    return valid


def _by_codes(mask: "xr.DataArray", classes: tuple[int, ...], bits: tuple[int, ...]) -> "xr.DataArray":
    valid, wanted = mask.isin(classes) if classes else mask.notnull(), []
    if classes:
        wanted.append(f"the class {' or '.join(map(str, classes))}")
    if bits:
        if mask.dtype.kind in "iu" and max(bits) >= 8 * mask.dtype.itemsize:
            raise ValueError(f"the mask is {mask.dtype}, which has no bit {max(bits)}; bits count from 0")
        valid &= (mask.fillna(0).astype("int64") & sum(1 << bit for bit in set(bits))) == 0
        if mask.attrs.get("nodata"):  # 0 is the one value that says all is well
            valid &= mask != mask.attrs["nodata"]
        wanted.append(f"bit {' and '.join(map(str, bits))} unset")
    if is_empty(valid):
        remedy = "give a --valid-class that it holds" if classes else "check each --invalid-bit"
        raise ValueError(
            f"the mask leaves no pixel usable: none has {' with '.join(wanted)}; "
            f"{remedy} (its first frame has {_classes_in(mask)})"
        )
    return valid


def _above_zero(mask: "xr.DataArray", path: str) -> "xr.DataArray":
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
    for name, flags in _PROVIDERS_MASKS.items():
        if re.search(rf"(?<![A-Za-z]){name}(?![A-Za-z])", Path(path).name):
            warnings.warn(
                f"clouds are above 0 in {name} too, so they count as usable; add {flags}", stacklevel=2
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
