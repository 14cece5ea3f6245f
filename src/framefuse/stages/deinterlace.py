"""Whole frames from the fields of interlaced video."""

from dataclasses import replace

from ..methods.base import Reconstruction
from ..stack import checks
from ..stack.coordinates import Regrid
from ..stack.labelled import Stack
from ..stack.types import StackLike
from .arguments import NoiseLike
from .reconstruction.filling import filled
from .sensor.field_order import split_fields, without_flags
from .sensor.mosaics import warn_if_mosaic


def deinterlace(
    stack: StackLike,
    *,
    order: str = "auto",
    method: str | Reconstruction = "joint",
    rate: str = "field",
    denoise: bool = False,
    effort: str = "normal",
    noise: NoiseLike = "auto",
    radius: int | None = None,
    valid: StackLike | None = None,
    channel: int | str | None = None,
    axes: str | None = None,
) -> StackLike:
    """Make each field a whole frame, with its missing rows taken from the fields before and after it.

    Parameters
    ----------
    stack
        Interlaced frames. The top field is rows 0, 2, 4 and so on.
    order
        ``"tff"`` (top field first) or ``"bff"`` for all frames. ``"auto"`` judges each frame by its picture
        and its flag, warns where they disagree, and leaves progressive frames as they are.
    method
        ``"joint"``, ``"nlm"``, ``"line-average"``, or an `extending.Reconstruction`.
    rate
        ``"field"`` gives a frame for each field, and ``"frame"`` for each first field.
    denoise
        Estimate the measured rows too. By default they stay exactly as they are.
    radius
        How many fields before and after each one are used. The method has a default.
    effort, noise, valid, channel, axes
        As for `super_resolve`.

    Returns
    -------
    Lazy float32 in the stack's units. A ``DataArray``'s times and frame rate follow `rate`.

    See Also
    --------
    inpaint, retime

    References
    ----------
    Protter and Elad, "Super-resolution with probabilistic motion estimation" (2010), section 4.3.6, for
    ``"nlm"``.

    Examples
    --------
    >>> import numpy as np
    >>> deinterlace(np.zeros((4, 48, 64)), order="bff").shape
    (8, 48, 64)
    """
    source = Stack.of(stack, axes, valid)
    warn_if_mosaic(source)
    checks.one_of("order", order, ("auto", "tff", "bff"))
    checks.one_of("rate", rate, ("field", "frame"))
    if source.size("y") < 2:
        raise ValueError("frames of one row have no two fields; check the stack's axes")
    # Noise is measured on one field, where combing cannot be taken for it.
    top = replace(
        source,
        data=source.data[..., ::2, :],
        valid=None if source.valid is None else source.valid[..., ::2, :],
    )
    result, options = filled(
        "deinterlace",
        split_fields(source, order),
        top,
        method,
        radius=radius,
        denoise=denoise,
        effort=effort,
        noise=noise,
        channel=channel,
    )
    source, options = without_flags(source), {"order": order, "rate": rate, **options}
    if rate == "frame":
        return source.result(result[:, :, :, ::2], "deinterlace", options)
    if source.labels is not None and "t" not in source.axes:
        source = replace(source, labels=source.labels.drop_vars("t", errors="ignore"))
    axes = source.axes if "t" in source.axes else "t" + source.axes
    return source.result(result, "deinterlace", options, axes=axes, regrid={"t": Regrid(0, 0.5)})
