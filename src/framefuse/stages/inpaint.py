"""Missing pixels, filled from other frames."""

from ..methods.base import Reconstruction
from ..stack.labelled import Stack
from ..stack.types import StackLike
from .arguments import NoiseLike
from .reconstruction.filling import filled
from .reconstruction.upscaling import check_before_reading
from .sensor import Sensor
from .sensor.mosaics import warn_if_mosaic


def inpaint(
    stack: StackLike,
    *,
    valid: StackLike | None = None,
    dark: float | StackLike | None = None,
    flat: StackLike | None = None,
    defects: bool = True,
    line_offset: float | str | None = None,
    method: str | Reconstruction = "joint",
    denoise: bool = False,
    effort: str = "normal",
    noise: NoiseLike = "auto",
    radius: int | None = None,
    channel: int | str | None = None,
    axes: str | None = None,
) -> StackLike:
    """Fill dead pixels, dropped lines and clouds with what the frames before and after show there.

    Parameters
    ----------
    stack
        The frames. Positions, views and planes along ``z`` are processed alone.
    valid
        True where a pixel is usable: of the stack's shape, or one ``(y, x)`` mask for all frames.
        NaN, infinite and nodata pixels are always filled.
    method
        ``"joint"``, ``"nlm"``, or an `extending.Reconstruction`.
    denoise
        Estimate the usable pixels too. By default they stay exactly as they are.
    radius
        How many frames before and after are used. By default it looks as far as it must to find the ground.
    effort, noise, channel, dark, flat, defects, line_offset, axes
        As for `super_resolve`.

    Returns
    -------
    Lazy float32 of the stack's shape. What no frame saw is filled smoothly from around it.

    See Also
    --------
    deinterlace

    References
    ----------
    Protter and Elad, "Super-resolution with probabilistic motion estimation" (2010), for ``"nlm"``.

    Examples
    --------
    >>> import numpy as np
    >>> from skimage import data
    >>> frames = np.stack([data.camera()[100:164, 200 + t : 264 + t] for t in range(5)]).astype(float)
    >>> frames[2, 20:30, 20:30] = np.nan
    >>> bool(np.isfinite(inpaint(frames)[2].compute()).all())
    True
    """
    source = Stack.of(stack, axes, valid)
    warn_if_mosaic(source)
    check_before_reading("inpaint", source, method, 1, {"effort": effort, "noise": noise, "channel": channel})
    source = Sensor(dark, flat, defects, line_offset).correct(source, leaves_gaps=True)
    result, options = filled(
        "inpaint",
        source,
        source,
        method,
        radius=radius,
        denoise=denoise,
        effort=effort,
        noise=noise,
        channel=channel,
    )
    return source.result(result, "inpaint", options)
