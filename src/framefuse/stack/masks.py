"""The `valid` argument: which of its axes is which, and which of its pixels and frames go with the stack's."""

from collections.abc import Mapping

import xarray as xr

from .axes import letter_for, letters_for
from .dates import check_same_dates, masks_of_dates
from .ground import is_placed_by_coordinates, on_same_ground
from .types import StackLike


def fitted_mask(
    valid: StackLike, labels: xr.DataArray | None, axes: str, sizes: Mapping[str, int]
) -> tuple[StackLike, str]:
    """The mask for a stack with these `labels`, `axes` and `sizes`, and the mask's own axes."""
    choices = [axes, *("".join(a for a in axes if a in kept) for kept in ("pvtzyx", "tyx", "yx"))]
    dates = None
    if isinstance(valid, xr.DataArray) and labels is not None:
        dims = dict(zip(axes, labels.dims, strict=True))
        if "t" in axes:
            dates = labels[dims["t"]].values
            for dim in (dim for dim in valid.dims if dim == dims["t"] or letter_for(dim) == "t"):
                if (own := masks_of_dates(dates, valid[dim].values)) is not None:
                    valid = valid.isel({dim: own})
        if is_placed_by_coordinates(valid, labels, (dims["y"], dims["x"])):
            valid = on_same_ground(valid, labels, (dims["y"], dims["x"]))
        if set(valid.dims) <= set(labels.dims):
            choices.insert(0, "".join(axes[labels.dims.index(dim)] for dim in valid.dims))
        elif (named := letters_for(valid.dims)) and len(set(named)) == len(named):
            choices.insert(0, named)
    shape = tuple(valid.shape)
    for choice in choices:
        fits = len(choice) == len(shape) and all(
            size == sizes[axis] or (size == 1 and axis not in "yx")
            for axis, size in zip(choice, shape, strict=True)
        )
        if fits and {"y", "x"} <= set(choice):
            if dates is not None and "t" in choice:
                check_same_dates(dates, valid[valid.dims[choice.index("t")]].values)
            return valid, choice
    raise ValueError(
        f"valid has shape {shape} but the stack has {tuple(sizes[axis] for axis in axes)}; give a mask of "
        f"the stack's shape, or one of {sizes['y'], sizes['x']} for all frames"
    )
