"""The whole job: low-resolution frames in, high-resolution ones out."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any, Literal

from ..methods.base import Reconstruction
from ..methods.motion.base import MotionMethod
from ..stack.labelled import Stack
from ..stack.types import StackLike
from .arguments import NoiseLike, PSFLike
from .reconstruction.evidence_solver import LAYERS
from .reconstruction.following import checked_box, within
from .reconstruction.mosaic import labelled_in_colour
from .reconstruction.output_size import OutputSize, chosen_scale
from .reconstruction.upscaling import upscaled
from .registration.result import Registration
from .sensor import ARGUMENTS, Sensor
from .sensor.field_order import warn_if_interlaced


def super_resolve(
    stack: StackLike,
    scale: int | None = None,
    *,
    size: str | None = None,
    method: str | Reconstruction = "joint",
    effort: str = "normal",
    psf: PSFLike = "auto",
    noise: NoiseLike = "auto",
    offset: float | None = None,
    radius: int | None = None,
    time_scale: int = 1,
    reference: int | str | None = None,
    follow: tuple[slice, slice] | None = None,
    valid: StackLike | None = None,
    dark: float | StackLike | None = None,
    flat: StackLike | None = None,
    defects: bool = True,
    line_offset: float | str | None = None,
    stills: Mapping[int, StackLike] | None = None,
    guide: StackLike | None = None,
    mosaic: str | Literal[False] | None = None,
    motion: str | MotionMethod | Registration | StackLike | None = None,
    channel: int | str | None = None,
    axes: str | None = None,
) -> StackLike:
    """Recover high-resolution video, or one still, from many low-resolution frames of a scene.

    Parameters
    ----------
    stack
        The frames: a NumPy, dask, zarr or xarray array. Positions and planes along ``z`` are processed alone.
        For video by ``"joint"`` and ``"nlm"``, the views along ``v`` help each other.
    scale
        The enlargement along each axis, 1 to 8. At 1 the frames are denoised and deblurred.
        With `size` it may be left out, and is then the smallest that reaches that size.
    size
        The result's width and height, such as ``"1920x1080"``, to which it is resampled at the end.
        ``"1920x"`` or ``"x1080"`` keeps the displayed shape, with square pixels.
    method
        A name, an instance from `framefuse.methods`, or one of your own `extending.Reconstruction`.
    effort
        ``"fast"``, ``"normal"`` or ``"best"``.
    psf
        The whole blur, pixel area included, in high-resolution pixels: ``"auto"``, or as for `degrade`.
    noise
        ``"auto"`` to measure it, a standard deviation in the stack's units, or a `Noise`.
        It may be a list with one entry for each channel.
    offset
        Pixel ``i`` of a frame is centred on ``scale * i + offset`` of the scene. The default keeps the extent.
    radius
        For video, how many frames before and after each one are used. The method has a default. With the
        default method and radius, frames start from their neighbours, and so can depend on frames up to
        four further away.
    time_scale
        For video, multiplies the frame rate as `retime` does: ``time_scale * (t - 1) + 1`` frames come out.
    reference
        ``None`` gives video. An index, or a date such as ``"2024-06-11"``, gives one still on that frame's
        grid, from all frames, and ``"auto"`` one still of the frames' mean, at their mean position.
        A still leaves out, with a warning, frames that are blank or cannot be placed.
    follow
        Slices along y and x, such as ``np.s_[40:60, 100:180]``: a box on the reference frame, or with ``"auto"`` on
        the middle one. What is in it is tracked now, through all frames, and the still shows that alone.
    valid
        True, or above 0, where a pixel is usable. NaN, infinite and nodata pixels are always left out.
        A mask with map coordinates may have another pixel size or extent.
    dark
        What the camera records without light, which is subtracted: a number, one for each channel, a frame,
        or a stack of frames, which is averaged. The noise is then that of the frames without it.
    flat
        A frame or a stack of an evenly lit field. Less `dark` and scaled to a mean of 1, it divides the
        frames. Gains that are already about 1 are used as they are.
    defects
        Look for hot pixels and dust in a few of the frames, take them out, and warn if there are any.
    line_offset
        For bidirectional scanning: how many pixels to the right the odd rows show the scene, or ``"auto"``
        to measure that. They are moved back. By default an offset only gives a warning.
    stills
        Key frames: ``{frame index: high-resolution image}``, each with the stack's axes less ``t``. The nearest
        on each side sharpens a frame, whatever the `radius`. For ``"joint"``, ``"nlm"`` and ``"diamond-nlm"``.
    guide
        Other channels on the result's grid, such as a panchromatic band: one image, or one for each frame. They
        lend the detail that each channel is seen to share with them. A map may have another extent.
    mosaic
        The Bayer pattern of raw frames: ``"RGGB"``, ``"BGGR"``, ``"GRBG"`` or ``"GBRG"``. The result gains a ``c``
        axis of red, green and blue. By default it is the pattern that the file states, and False ignores that.
    motion
        A `Registration`, the result of `estimate_motion`, or a motion method. It is used as it is.
        By default the method measures the motion itself.
    channel
        The index or name of the channel to measure motion on. By default all that show structure count.
    axes
        One letter of ``"pvtzcyx"`` for each dimension, where they cannot be guessed.

    Returns
    -------
    Lazy float32 in the stack's units, not clipped, and NaN where no frame saw the scene.
    A ``DataArray`` gives a ``DataArray`` with its coordinates on the new grid, and a ``Dataset``, whose
    variables are taken as channels, a ``Dataset``. Anything else gives a dask array.

    See Also
    --------
    fuse, restore, assess, evidence

    Notes
    -----
    Each frame is taken to be ``decimate(blur(warp(scene))) + noise``. The default method minimises
    ``sum(weights * (frames - predicted)**2) + strength * prior(scene)``, and estimates the warps, the weights
    and the prior in turn with the scene.

    References
    ----------
    Farsiu, Robinson, Elad and Milanfar, "Fast and robust multiframe super resolution" (2004), for the model.

    Examples
    --------
    >>> import framefuse as ff
    >>> from skimage import data
    >>> burst = ff.degrade(data.camera()[100:220, 200:320], 2, noise=1, shifts=8)
    >>> ff.super_resolve(burst, 2, reference=0).compute().shape
    (120, 120)
    """
    return run(**locals())


def split_arguments(
    stack: StackLike, axes: str | None, valid: StackLike | None, mosaic: Any = False, **given: Any
) -> tuple[Stack, dict[str, Any]]:
    """From all the arguments of `super_resolve` or `fuse`: the frames, and the keywords for `upscaled`."""
    sensor = Sensor(**{name: given.pop(name) for name in ARGUMENTS})
    source = Stack.of(stack, axes, valid).as_mosaic(mosaic)
    return source, {**given, "correct": partial(sensor.correct, leaves_gaps=True)}


def run(scale: int | None, size: str | None, with_evidence: bool = False, **arguments: Any) -> Any:
    """From all the arguments of `super_resolve`: its result, or its `Evidence`."""
    source, given = split_arguments(**arguments)
    warn_if_interlaced(source)
    framed = (
        source
        if given["follow"] is None
        else within(source, checked_box(given["follow"], source.frame_shape))
    )
    wanted = None if size is None else OutputSize.parse(size, framed)
    found = upscaled(
        "super_resolve", source, scale=chosen_scale(framed, scale, size), with_evidence=with_evidence, **given
    )
    if wanted is None:
        return found
    kept = labelled_in_colour(source).axes
    kept = kept if given["reference"] is None else kept.replace("t", "")
    if with_evidence:
        return replace(found, **{name: wanted.applied(getattr(found, name), kept) for name in LAYERS})
    return wanted.applied(found, kept)
