"""How far a motion field is from the true one."""

import dask.array as da
import numpy as np
import xarray as xr

from ..stack.arrays import masked_as_nan
from ..stack.types import StackLike


def endpoint_error(motion: StackLike, truth: StackLike) -> StackLike:
    """The distance of each vector from the true one, in pixels.

    Parameters
    ----------
    motion
        Vectors of shape (..., 2), in (y, x) order.
    truth
        The same shape, or one that broadcasts to it, such as a single (y, x) shift. NaN where unknown.

    Returns
    -------
    Shape (...), NaN where either vector is. A dask array if either input is lazy, else NumPy.

    Examples
    --------
    >>> import framefuse as ff
    >>> ff.metrics.endpoint_error([[3, 4], [0, 1]], (0, 0)).tolist()
    [5.0, 1.0]
    """
    motion, truth = _vectors("motion", motion), _vectors("truth", truth)
    try:
        np.broadcast_shapes(motion.shape, truth.shape)
    except ValueError:
        raise ValueError(
            f"motion has shape {motion.shape} but truth has {truth.shape}; give them the same shape"
        ) from None
    difference = motion - truth
    return np.hypot(difference[..., 0], difference[..., 1])


def mean_absolute_deviation(motion: StackLike, truth: StackLike) -> float:
    """The mean Euclidean distance between estimated and true vectors: equation 2.7 of Debes's thesis (2006).

    Takes what `endpoint_error` takes. Vectors whose truth is NaN are left out. A missing estimate of a known
    vector gives NaN, so that leaving out hard pixels cannot improve the score.

    Examples
    --------
    >>> import framefuse as ff
    >>> ff.metrics.mean_absolute_deviation([[3, 4], [0, 1]], (0, 0))
    3.0
    """
    errors = endpoint_error(motion, truth)
    known = np.broadcast_to(np.isfinite(_vectors("truth", truth)).all(axis=-1), errors.shape)
    total, count = da.compute(np.where(known, errors, 0).sum(dtype=float), known.sum())
    if not count:
        raise ValueError("truth holds no finite vector, so there is nothing to compare with")
    return float(total / count)


def _vectors(name: str, field: StackLike) -> StackLike:
    field = masked_as_nan(field.data if isinstance(field, xr.DataArray) else field)
    field = field if isinstance(field, da.Array) else np.asarray(field)
    if field.shape[-1:] != (2,):
        raise ValueError(f"{name} has shape {field.shape}; give (y, x) vectors along a last axis of 2")
    return field.astype(np.result_type(field.dtype, np.float32), copy=False)
