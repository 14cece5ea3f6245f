"""Two views into one frame."""

from dataclasses import asdict

import dask.array as da
import numpy as np

from ..stack.labelled import Stack
from ..stack.types import StackLike
from ..stages.reconstruction.output_size import resized
from .arrangement import PACK_STAGE, Arrangement


def pack(
    views: StackLike, *, layout: str = "side-by-side", sampling: str = "even", axes: str | None = None
) -> StackLike:
    """Halve two views and put them in one frame of the same size.

    Parameters
    ----------
    views
        A stack whose ``v`` axis holds the left view, then the right.
    layout
        ``"side-by-side"`` halves the columns and ``"top-bottom"`` the rows. The left view comes first.
    sampling
        ``"even"`` keeps lines 0, 2, 4... of both views. ``"staggered"`` keeps the odd lines of the right
        view instead. ``"average"`` stores the mean of each pair of lines, and ``"filtered"`` squeezes
        each view with a bicubic filter, as video programs do.
    axes
        One letter of ``"pvtzcyx"`` for each dimension, such as ``"vtyx"``.

    Returns
    -------
    Lazy float32 without the ``v`` axis: a ``DataArray`` for a ``DataArray``, else a dask array.

    Examples
    --------
    >>> views = np.array([[[1, 2, 3, 4]], [[5, 6, 7, 8]]])
    >>> pack(views, axes="vyx").compute().tolist()
    [[1.0, 3.0, 5.0, 7.0]]
    """
    source, arrangement = Stack.of(views, axes), Arrangement(layout, sampling)
    if source.size("v") != 2:
        raise ValueError(
            f"packing needs two views, but this stack ({source.axes!r}) has {source.size('v')}; "
            "give a 'v' axis of length 2, as with axes='vtyx'"
        )
    arrangement.check_even(source)
    halves = []
    for view in range(2):
        frames = with_nan(source)[:, :, view : view + 1]
        half = frames[arrangement.along(slice(arrangement.first_line(view), None, 2))]
        if sampling == "average":
            half = (half + frames[arrangement.along(slice(1, None, 2))]) / 2
        elif sampling == "filtered":
            half = resized(frames, *half.shape[-2:])
        halves.append(half)
    packed = da.concatenate(halves, arrangement.dimension)
    return source.result(packed, PACK_STAGE, asdict(arrangement), axes=source.axes.replace("v", ""))


def with_nan(stack: Stack) -> da.Array:
    """The data as float32, with NaN for nodata."""
    data: da.Array = stack.data.astype(np.float32)
    return data if stack.nodata is None else da.where(stack.data == stack.nodata, np.float32(np.nan), data)
