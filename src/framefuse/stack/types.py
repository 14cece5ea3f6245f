"""Names for the kinds of array that pass between the layers."""

from typing import Any, TypeAlias

import numpy.typing as npt

Array: TypeAlias = npt.NDArray[Any]
# NumPy, dask, zarr or xarray.
StackLike: TypeAlias = Any
