"""`estimate_motion`: where each pixel of a frame lies in the next."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, Literal

import numpy as np
import xarray as xr

from ..imaging.motion.guide import Guide
from ..methods import registry
from ..methods.motion.base import MotionMethod
from ..stack.graph import Site
from ..stack.labelled import Stack
from ..stack.tiles import Span, cut
from ..stack.types import Array, StackLike
from .reconstruction.pairs import guided_frames, of_pairs, pair_axes
from .reconstruction.setup import described
from .sensor import Sensor
from .sensor.mosaics import brightness


def estimate_motion(
    stack: StackLike,
    *,
    method: str | MotionMethod = "flow",
    channel: int | str | None = None,
    valid: StackLike | None = None,
    mosaic: str | Literal[False] | None = None,
    dark: float | StackLike | None = None,
    flat: StackLike | None = None,
    defects: bool = True,
    line_offset: float | str | None = None,
    axes: str | None = None,
) -> StackLike:
    """Measure the motion of every pixel from each frame to the next.

    Parameters
    ----------
    stack
        Two or more frames: a NumPy, dask, zarr or xarray array.
    method
        ``"flow"``, ``"lucas-kanade"``, ``"block"`` or ``"sr-block"``, or options from `framefuse.methods`.
    channel
        Measure on this channel only. By default, on a blend of those that show structure.
    valid
        True where a pixel is usable. NaN, infinite and nodata pixels are left out by themselves.
    mosaic
        The Bayer pattern of raw frames, as for `super_resolve`. Motion is measured on their brightness.
    dark, flat, defects, line_offset
        As for `super_resolve`.
    axes
        One letter of ``pvtzcyx`` for each dimension, where labels or shape do not tell.

    Returns
    -------
    Lazy float32 of shape (t - 1, y, x, 2), with p, v and z in front where the stack has them. Pixel ``p``
    of frame ``t`` is at ``p + motion[t][p]`` in frame ``t + 1``, in pixels and (y, x) order.
    A ``DataArray`` gives a ``DataArray`` whose last dimension is ``c``; anything else gives a dask array.

    See Also
    --------
    motion_confidence, register

    References
    ----------
    Sun, Roth and Black, "Secrets of optical flow estimation and their principles" (2010), for ``"flow"``.

    Lucas and Kanade, "An iterative image registration technique with an application to stereo vision"
    (1981).

    Debes, "High-Precision Motion Estimation for Video Sequences Considering Disturbing Factors" (2006), for
    ``"block"`` and ``"sr-block"``.

    Examples
    --------
    >>> import framefuse as ff
    >>> from skimage import data
    >>> pair = [data.camera()[100:164, 200:264], data.camera()[99:163, 198:262]]
    >>> ff.estimate_motion(pair)[0, 32, 32].compute().round().tolist()
    [1.0, 2.0]
    """
    source = Stack.of(stack, axes, valid).as_mosaic(mosaic)
    chosen = registry.resolve("estimate_motion", method)
    guiding = source.channel_index(channel)
    source = brightness(Sensor(dark, flat, defects, line_offset).correct(source))
    frames, guide = guided_frames("estimate_motion", source, guiding, chosen)

    def produce(site: Site, view: int, time: int) -> Any:
        pair = [frames.at(site, view, time + n) for n in range(2)]
        return frames.graph.task("motion", (*site.key, view, time), _estimate, chosen, guide, pair)

    grid = chosen.grid()
    tiles = [
        replace(tile, rows=_align_to_grid(tile.rows, grid), cols=_align_to_grid(tile.cols, grid))
        for tile in cut(source.frame_shape, halo=chosen.halo())
    ]
    fields = frames.gather(tiles, produce, count=frames.count - 1, channels=2, convert=False)
    options = {**described("estimate_motion", chosen), "channel": guiding}
    result = of_pairs(source).result(fields, "estimate_motion", options, axes=pair_axes(source) + "c")
    if isinstance(result, xr.DataArray):
        return result.assign_coords({result.dims[-1]: ["dy", "dx"]}).rename("motion")
    return result


def _align_to_grid(span: Span, grid: int) -> Span:
    return replace(span, start=span.start // grid * grid)


def _estimate(method: MotionMethod, guide: Guide, pair: Sequence[Array]) -> Array:
    return np.asarray(method.estimate(guide(pair[0]), guide(pair[1])), np.float32)
