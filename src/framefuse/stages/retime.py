"""Frames between frames."""

from dataclasses import replace

import numpy as np
from dask.task_spec import TaskRef

from ..methods.base import Reconstruction
from ..stack import checks
from ..stack.coordinates import Regrid
from ..stack.graph import Frames, Site
from ..stack.labelled import Stack
from ..stack.types import Array, StackLike
from .reconstruction.retiming import checked_factor, retimed_video
from .reconstruction.setup import prepare
from .sensor.mosaics import warn_if_mosaic

_RADIUS = 2


def retime(
    stack: StackLike,
    factor: int,
    *,
    method: str | Reconstruction = "joint",
    skip_repeats: bool = False,
    valid: StackLike | None = None,
    channel: int | str | None = None,
    axes: str | None = None,
) -> StackLike:
    """Raise the frame rate, by making new frames along the motion between the old ones.

    The old frames stay as they are. At a cut the nearer frame is repeated, so two scenes are never blended.
    Captions, clocks and logos stay where they are while the picture moves behind them.

    Parameters
    ----------
    stack
        The frames, evenly spaced in time: a NumPy, dask, zarr or xarray array.
        Positions, views and planes along ``z`` are processed alone.
    factor
        New frames per old one, 1 to 64. Old frame ``i`` becomes frame ``factor * i``.
    method
        ``"joint"``, ``"steering"``, or an `extending.Reconstruction`.
    skip_repeats
        Replace frames that only repeat the one before, up to three in a row, so that the motion becomes even.
        The duration is kept, but old frames may be replaced too. With a `factor` of 1, nothing else is done.
    valid
        True where a pixel is usable. NaN, infinite and nodata pixels are always left out.
    channel
        The index or name of the channel to measure motion on. By default all that show structure count.
    axes
        One letter of ``"pvtzcyx"`` for each dimension, where they cannot be guessed.

    Returns
    -------
    ``factor * (t - 1) + 1`` lazy float32 frames in the stack's units, not clipped, and NaN where missing.
    A ``DataArray`` gives a ``DataArray`` whose time coordinates and frame rate follow; anything else gives
    a dask array.

    See Also
    --------
    estimate_motion

    References
    ----------
    Takeda and Milanfar, "Locally adaptive kernel regression for space-time super-resolution" (2010), for
    ``"steering"``.

    Examples
    --------
    >>> import framefuse as ff
    >>> from skimage import data
    >>> pan = [data.camera()[100:164, x : x + 64] for x in (200, 204, 208)]
    >>> ff.retime(pan, 4).compute().shape
    (9, 64, 64)
    """
    source = Stack.of(stack, axes, valid)
    warn_if_mosaic(source)
    factor = checked_factor("factor", factor, source)
    checks.one_of("skip_repeats", skip_repeats, (False, True))
    job = prepare("retime", source, method, scale=1, offset=0, psf="binning", noise="auto", channel=channel)
    job = replace(job, setup=replace(job.setup, output="fused"))
    # Working units would round the values.
    stored = Frames(job.frames.graph, source, name="stored")

    def shown(site: Site, view: int, time: int) -> TaskRef:
        return stored.graph.task("shown", (*site.key, view, time), _as_float32, stored.at(site, view, time))

    result = retimed_video(
        job, factor, shown, radius=_RADIUS, halo=job.method.halo(job.setup), skip_repeats=skip_repeats
    )
    options = {
        "factor": factor,
        "skip_repeats": skip_repeats,
        **{name: job.options[name] for name in ("method", "method_options", "channel")},
    }
    return source.result(result, "retime", options, regrid={"t": Regrid(step=1 / factor)})


def _as_float32(frame: Array) -> Array:
    return frame.astype(np.float32, copy=False)
