"""Both views at full size from frame-packed video."""

from dataclasses import asdict

import dask.array as da
import numpy as np
from scipy import ndimage

from ..methods import registry
from ..methods.base import Reconstruction
from ..methods.gaps import for_packed_views
from ..stack import checks
from ..stack.labelled import LAYOUT, Stack
from ..stack.types import Array, StackLike
from ..stages.arguments import NoiseLike
from ..stages.reconstruction.filling import filled
from .arrangement import Arrangement
from .packing import with_nan

_POSITIONS, _VIEWS, _ROWS = (LAYOUT.index(axis) for axis in "pvy")
# The inverse of a mean of two rows is +1, -1, +1... on each side. Tapered, it gives up only the finest detail.
_UNBLUR = np.array([-0.05, 0.2, -0.5, 0.85, 0.85, -0.5, 0.2, -0.05])
# From filled rows, which lie half a row too low and are blurred, to an even row. From fitting/packing.py.
_SHARPEN = np.array(
    [-0.013, 0.008, 0.055, -0.03, -0.326, 0.852, 0.764, -0.398, 0.029, 0.084, 0.001, -0.04, 0.014]
)


def unpack(
    packed: StackLike,
    *,
    layout: str | None = None,
    sampling: str | None = None,
    method: str | Reconstruction = "joint",
    effort: str = "normal",
    noise: NoiseLike = "auto",
    radius: int | None = None,
    other_view: bool = True,
    axes: str | None = None,
) -> StackLike:
    """Rebuild both views of frame-packed 3D video, from nearby frames and from each other.

    Lines that were stored come back unchanged; with ``sampling="average"``, so does the mean of each pair.
    Filtered views are sharpened instead.

    Parameters
    ----------
    packed
        Frames that each hold the left view, then the right, at half size.
    layout
        ``"side-by-side"`` or ``"top-bottom"``. By default what `pack` recorded in a ``DataArray``, or else
        it is detected from a few frames. The result's history holds it, and lists what was ``detected``.
    sampling
        How each view was halved: ``"even"``, ``"staggered"``, ``"average"`` or ``"filtered"``, which `pack`
        describes. By default it is found as `layout` is.
    method
        ``"joint"``, ``"nlm"``, or an `extending.Reconstruction`.
    effort
        ``"fast"``, ``"normal"`` or ``"best"``.
    noise
        As for `super_resolve`.
    radius
        How many frames before and after each one are used. The method has a default.
    other_view
        False rebuilds each view from its own frames only, which is quicker.
    axes
        One letter of ``"pvtzcyx"`` for each dimension, where they cannot be guessed.

    Returns
    -------
    Lazy float32 with a new first axis ``v``, not clipped: a ``DataArray`` for a ``DataArray``, else a dask array.

    References
    ----------
    Najafi, "Single and Multi-view Video Super-resolution" (2012), section 4.3.2.

    Examples
    --------
    >>> unpack(np.zeros((5, 48, 64)), layout="top-bottom").shape
    (2, 5, 48, 64)
    """
    source = Stack.of(packed, axes)
    if "v" in source.axes:
        raise ValueError("this stack already has a 'v' axis; give packed frames, each holding both views")
    checks.one_of("other_view", other_view, (True, False))
    chosen = for_packed_views(registry.resolve("stereo", method), other_view)
    # A user's method has no switch for the other view, but positions are always processed alone.
    along = _POSITIONS if chosen.uses_views() and not other_view else _VIEWS
    arrangement, detected = Arrangement.of(source, layout, sampling)
    arrangement.check_even(source)

    # Turned so that it is always rows that are missing, as in a field of interlaced video.
    frames = with_nan(source).swapaxes(arrangement.dimension, _ROWS)
    half = frames.shape[_ROWS] // 2
    halves = [frames[..., :half, :], frames[..., half:, :]]
    gappy = [_with_missing_rows(rows, arrangement.first_line(view)) for view, rows in enumerate(halves)]
    views, options = filled(
        "stereo",
        Stack(da.concatenate(gappy, along), LAYOUT),
        Stack(da.concatenate(halves, along), LAYOUT),
        chosen,
        radius=radius,
        denoise=False,
        effort=effort,
        noise=noise,
    )
    if along == _POSITIONS:
        views = da.concatenate([views[: len(frames)], views[len(frames) :]], _VIEWS)
    if unblur := {"average": _from_means, "filtered": _from_filtered}.get(arrangement.sampling):
        views = views.rechunk({_ROWS: -1}).map_blocks(unblur, meta=views._meta)
    return source.result(
        views.swapaxes(arrangement.dimension, _ROWS),
        "stereo.unpack",
        {**asdict(arrangement), "detected": detected, **options},
        axes="v" + source.axes,
    )


def _with_missing_rows(rows: da.Array, first: int) -> da.Array:
    """At full height, with NaN for the rows that are missing."""
    chunks = list(rows.chunks)
    chunks[_ROWS] = tuple(2 * size for size in chunks[_ROWS])
    spread: da.Array = da.map_blocks(_interleave_nan, rows, first, chunks=tuple(chunks), meta=rows._meta)
    return spread


def _interleave_nan(rows: Array, first: int) -> Array:
    frames = rows.repeat(2, _ROWS)
    frames[..., 1 - first :: 2, :] = np.nan
    return frames


def _from_means(means: Array) -> Array:
    """Row `i` of `means` is the mean of rows `i` and `i + 1`. The even ones were stored, and stay true."""
    frames: Array = ndimage.correlate1d(means, _UNBLUR, _ROWS, mode="reflect")
    shortfall = means[..., ::2, :] - (frames[..., ::2, :] + frames[..., 1::2, :]) / 2
    return frames + shortfall.repeat(2, _ROWS)


def _from_filtered(filled: Array) -> Array:
    """A stored row lies midway between an even row and the next, so the two take mirrored weights."""
    even, odd = (
        ndimage.correlate1d(filled, taps, _ROWS, mode="nearest")[..., ::2, :]
        for taps in (_SHARPEN, _SHARPEN[::-1])
    )
    return np.stack([even, odd], axis=-2).reshape(filled.shape)
