"""Coordinates follow the pixels onto a new grid."""

from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np
import xarray as xr

from .types import Array


@dataclass(frozen=True)
class Regrid:
    """New pixel `i` along an axis lies at index ``start + step * i`` of the old axis."""

    start: float = 0.0
    step: float = 1.0

    @classmethod
    def finer(cls, scale: int, offset: float) -> "Regrid":
        return cls(-offset / scale, 1 / scale)


def regridded(coordinate: xr.DataArray, dim: Hashable, regrid: Regrid, length: int) -> xr.Variable | None:
    """The coordinate interpolated along `dim`, and extended past its ends; None if it is not a quantity."""
    variable = coordinate.variable
    if variable.dtype.kind not in "iufMm":
        return None
    values = np.moveaxis(variable.values, variable.get_axis_num(dim), -1)
    moved = _interpolate(values, regrid.start + regrid.step * np.arange(length))
    attrs = {name: value for name, value in variable.attrs.items() if name not in ("actual_range", "bounds")}
    if isinstance(attrs.get("resolution"), int | float):  # as odc has it
        attrs["resolution"] *= regrid.step
    return xr.Variable(variable.dims, np.moveaxis(moved, -1, variable.get_axis_num(dim)), attrs)


def _interpolate(values: Array, at: Array) -> Array:
    if values.dtype.kind in "Mm":
        values = values.astype(f"{values.dtype.kind}8[ns]")
        if values.shape[-1] == 1:
            return np.repeat(values, len(at), axis=-1)
    else:
        values = values.astype(float)
        if values.shape[-1] == 1:
            return values + at
    before = np.floor(at).astype(int).clip(0, values.shape[-1] - 2)
    return values[..., before] + (values[..., before + 1] - values[..., before]) * (at - before)
