"""`fuse`: the frames' samples on the high-resolution grid, still blurred."""

from functools import partial

from ..methods.fusion.base import Fusion
from ..methods.motion.base import MotionMethod
from ..stack import checks
from ..stack.labelled import Stack
from ..stack.types import StackLike
from .arguments import NoiseLike, PSFLike
from .reconstruction.upscaling import upscaled
from .registration.result import Registration
from .sensor import Sensor
from .sensor.field_order import warn_if_interlaced
from .sensor.mosaics import warn_if_mosaic


def fuse(
    stack: StackLike,
    scale: int,
    *,
    method: str | Fusion = "shift-add",
    psf: PSFLike = "auto",
    noise: NoiseLike = "auto",
    offset: float | None = None,
    radius: int | None = None,
    reference: int | str | None = None,
    valid: StackLike | None = None,
    dark: float | StackLike | None = None,
    flat: StackLike | None = None,
    defects: bool = True,
    line_offset: float | str | None = None,
    motion: str | MotionMethod | Registration | StackLike | None = None,
    channel: int | str | None = None,
    output: str = "image",
    axes: str | None = None,
) -> StackLike:
    """Merge the frames on a high-resolution grid, and leave the camera's blur in. `restore` takes it out.

    Parameters
    ----------
    stack
        The frames: a NumPy, dask, zarr or xarray array.
    scale
        The enlargement along each axis, 1 to 8.
    method
        ``"shift-add"``, ``"nlm"``, ``"diamond-nlm"`` or ``"steering"``, or an `extending.Fusion`.
    output
        ``"image"``, or ``"support"`` for a map of how many samples each high-resolution pixel got.
    radius
        For video, how many frames before and after each one are used. The method has a default.
    psf, noise, offset, reference, valid, dark, flat, defects, line_offset, motion, channel, axes
        As for `super_resolve`.

    Returns
    -------
    Lazy float32, as from `super_resolve`.

    See Also
    --------
    super_resolve, restore

    Notes
    -----
    ``"shift-add"`` and the non-local means estimate ``blur(scene)`` from the samples near each pixel, as
    ``sum(weights * samples) / sum(weights)`` or a median. ``"steering"`` fits a polynomial to them.

    References
    ----------
    Najafi, "Single and Multi-view Video Super-resolution" (2012), for ``"shift-add"`` and
    ``"diamond-nlm"``.

    Protter and Elad, "Super-resolution with probabilistic motion estimation" (2010), for ``"nlm"``.

    Takeda and Milanfar, "Locally adaptive kernel regression for space-time super-resolution" (2010), for
    ``"steering"``.

    Examples
    --------
    >>> import framefuse as ff
    >>> from skimage import data
    >>> burst = ff.degrade(data.camera()[100:220, 200:320], 2, noise=1, shifts=8)
    >>> ff.fuse(burst, 2, reference=0).compute().shape
    (120, 120)
    """
    checks.one_of("output", output, ("image", "support"))
    source = Stack.of(stack, axes, valid)
    warn_if_mosaic(source)
    warn_if_interlaced(source)
    return upscaled(
        "fuse",
        source,
        method,
        scale=scale,
        offset=offset,
        radius=radius,
        reference=reference,
        motion=motion,
        output="fused" if output == "image" else output,
        psf=psf,
        noise=noise,
        channel=channel,
        correct=partial(Sensor(dark, flat, defects, line_offset).correct, leaves_gaps=True),
    )
