"""Simulated low-resolution frames."""

import math
import numbers
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr

from ..imaging.camera.exposure import SPLINE_REACH, add_impulses, add_noise, expose
from ..imaging.camera.noise import Noise
from ..stack import checks
from ..stack.coordinates import Regrid
from ..stack.graph import Frames, Graph, Site
from ..stack.labelled import Stack
from ..stack.levels import Levels
from ..stack.mosaic import checked_pattern, colour_indices, with_pattern
from ..stack.survey import survey
from ..stack.tiles import Tile, cut
from ..stack.types import Array, StackLike
from .arguments import NoiseLike, PSFLike
from .calibration.camera import channel_noises, channel_psfs, recorded
from .sensor.field_order import without_flags, woven
from .sensor.mosaics import warn_if_mosaic


def degrade(
    stack: StackLike,
    scale: int,
    *,
    psf: PSFLike | None = None,
    noise: NoiseLike = 0,
    impulse: float = 0,
    offset: float | None = None,
    shifts: int | Array | Sequence[Sequence[float]] | None = None,
    interlace: str | None = None,
    seed: int = 0,
    mosaic: str | None = None,
    axes: str | None = None,
) -> StackLike:
    """Film a scene with a simulated low-resolution camera: shift, blur, decimate, add noise.

    Parameters
    ----------
    stack
        One image, or a stack of them. Rows and columns past the last whole low-resolution pixel are dropped.
    scale
        The reduction along each axis, 1 to 8.
    psf
        The whole blur in the scene's pixels: ``"binning"`` (the default), a Gaussian sigma, an array,
        ``"box:WIDTH"``, or ``"airy:RADIUS"`` (an ideal lens and the pixel's area). Or one for each channel.
    noise
        A standard deviation in the stack's units, or a `Noise`. Or one for each channel.
        A `Noise`'s offset is the value where shot noise starts; it is not added to the frames.
    impulse
        The share of pixels set to the bottom or the top of the stack's range.
    offset
        Pixel ``i`` of a frame is centred on ``scale * i + offset`` of the scene. The default keeps the extent.
    shifts
        ``(t, 2)``, in the frames' pixels: pixel ``p`` of frame ``t`` shows what the unshifted camera has at
        ``p + shifts[t]``. Or a number of frames, each shifted at random by up to half a pixel, except the first.
        One image then gives a burst.
    interlace
        ``"tff"`` or ``"bff"``: weave each pair of frames into one, top or bottom field first.
        A last frame without a partner is dropped.
    seed
        The same seed gives the same frames, however the stack is chunked.
    mosaic
        A Bayer pattern such as ``"RGGB"``. Each pixel then keeps one of the scene's red, green and blue, and
        the frames have no ``c`` axis.
    axes
        One letter of ``"pvtzcyx"`` for each dimension, where they cannot be guessed.

    Returns
    -------
    Lazy float32 frames: a ``DataArray`` for a ``DataArray``, else a dask array.

    See Also
    --------
    keep_stills, super_resolve

    Notes
    -----
    ``frame[t][p] = convolve(scene, psf)[scale * (p + shifts[t]) + offset] + noise``

    References
    ----------
    Park, Park and Kang, "Super-resolution image reconstruction: a technical overview" (2003), for the
    model.

    Examples
    --------
    >>> degrade(np.ones((60, 90)), 3, psf=1.2, noise=0.01, shifts=8).shape
    (8, 20, 30)
    """
    source = Stack.of(stack, axes)
    warn_if_mosaic(source)
    scale, offset = checks.scale_and_offset(scale, offset)
    seed, impulse = checks.whole_number("seed", seed, 0), checks.number("impulse", impulse, 0, 1)
    psfs = channel_psfs("binning" if psf is None else psf, scale, source, is_fine=True)
    noises = channel_noises(noise, source.size("c"))
    if any(each is None for each in (*psfs, *noises)):
        raise ValueError(
            "degrade simulates a camera, so it cannot measure one; give psf and noise instead of 'auto'"
        )
    if mosaic is not None:
        mosaic = checked_pattern(mosaic)
        if source.size("c") != 3 or interlace is not None:
            raise ValueError(
                "a mosaic is made of whole frames of red, green and blue; give those, or leave out mosaic"
            )
    checks.holds_a_coarse_pixel(source.frame_shape, scale)
    moves = _shifts(shifts, source.size("t"), seed)
    if interlace is not None:
        checks.one_of("interlace", interlace, ("tff", "bff"))
        if len(moves) < 2:
            raise ValueError("interlacing weaves pairs of frames; give two frames or more, or shifts")
    levels = survey(source).levels if impulse else None
    camera = _SimulatedCamera(scale, offset, psfs, noises, impulse, levels, seed, mosaic)  # type: ignore[arg-type]

    blur_reach = max(max(each.shape) for each in camera.psfs) // 2
    halo = math.ceil((blur_reach + SPLINE_REACH) / scale + np.abs(moves).max()) + 1
    tiles = cut((source.size("y") // scale, source.size("x") // scale), halo=halo, scale=scale)
    frames = Frames(Graph("degrade"), source)

    def produce(site: Site, view: int, time: int) -> Any:
        scene = frames.at(
            replace(site, tile=site.tile.finer(scale, source.frame_shape)), view, time % frames.count
        )
        index = (*site.key, view, time)
        return frames.graph.task("film", index, camera.capture, scene, site.tile, tuple(moves[time]), index)

    options = {
        "scale": scale,
        "offset": offset,
        **recorded(camera.psfs, camera.noises),
        "impulse": impulse,
        "seed": seed,
    }
    burst = shifts is not None and source.size("t") == 1
    if burst and source.labels is not None and "t" in source.axes:
        source = replace(source, labels=source.labels.isel({source.dim("t"): [0] * len(moves)}))
    result = frames.gather(tiles, produce, count=len(moves), channels=1 if mosaic else None)
    regrid = dict.fromkeys("yx", Regrid(offset, scale))
    if interlace is not None:
        source, result = without_flags(source), woven(result, interlace)
        options["interlace"], regrid["t"] = interlace, Regrid(0, 2)
    if mosaic is not None:
        source, options["mosaic"] = _drop_channel_axis(source), mosaic
    filmed = source.result(
        result,
        "degrade",
        options if shifts is None else {**options, "shifts": moves.tolist()},
        axes="t" + source.axes if burst and "t" not in source.axes else None,
        regrid=regrid,
    )
    if mosaic is not None and isinstance(filmed, xr.DataArray):
        return with_pattern(filmed, mosaic, source.dim("y"), source.dim("x"))
    return filmed


def _drop_channel_axis(source: Stack) -> Stack:
    labels = None if source.labels is None else source.labels.isel({source.dim("c"): 0}, drop=True)
    outdated = (*source.outdated, "rgb", "channel_attrs", "channel_colors", "channel_ranges")
    return replace(source, labels=labels, axes=source.axes.replace("c", ""), outdated=outdated)


@dataclass(frozen=True, eq=False)
class _SimulatedCamera:
    scale: int
    offset: float
    psfs: list[Array]
    noises: list[Noise]
    impulse: float
    levels: Levels | None
    seed: int
    mosaic: str | None

    def capture(self, scene: Array, tile: Tile, shift: tuple[float, float], index: tuple[int, ...]) -> Array:
        random = np.random.default_rng([self.seed, *index, 1])
        start = (self.offset + self.scale * shift[0], self.offset + self.scale * shift[1])
        frame = np.empty((len(scene), *tile.shape), np.float32)
        for channel, (psf, noise) in enumerate(zip(self.psfs, self.noises, strict=True)):
            plane = add_noise(expose(scene[channel], psf, self.scale, start, tile.shape), noise, random)
            if self.levels is not None:
                low, high = self.levels.from_working(np.array([0, 255]))[channel, 0]
                plane = add_impulses(plane, self.impulse, low, high, random)
            frame[channel] = plane
        # Tiles start on even pixels, so each has the frame's Bayer pattern.
        return (
            frame if self.mosaic is None else np.choose(colour_indices(self.mosaic, tile.shape), frame)[None]
        )


def _shifts(shifts: Any, count: int, seed: int) -> Array:
    if shifts is None:
        return np.zeros((count, 2))
    if isinstance(shifts, numbers.Real):
        moves = np.random.default_rng(seed).uniform(-0.5, 0.5, (checks.whole_number("shifts", shifts, 1), 2))
        moves[0] = 0
    else:
        moves = np.array(shifts, float)
    if moves.ndim != 2 or moves.shape[1] != 2 or not len(moves) or not np.isfinite(moves).all():
        raise ValueError(
            f"shifts has shape {moves.shape}; give one finite (y, x) pair for each frame, or a count"
        )
    if count not in (1, len(moves)):
        raise ValueError(
            f"there are {len(moves)} shifts for {count} frames; give one for each frame, or one image"
        )
    return moves
