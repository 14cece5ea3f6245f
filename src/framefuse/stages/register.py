"""`register`: where each frame of a stack lies."""

import warnings
from collections.abc import Callable
from typing import Literal

from ..stack import checks
from ..stack.dates import as_date
from ..stack.labelled import Stack
from ..stack.types import StackLike
from .registration.across_channels import measure_channels, reference_channel
from .registration.drift import measure_drift
from .registration.result import Registration
from .registration.transforms import CHANNEL_MODELS, MODELS
from .sensor import Sensor
from .sensor.mosaics import brightness


def register(
    stack: StackLike,
    *,
    across: str = "t",
    model: str = "translation",
    reference: int | str = "auto",
    group: int = 1,
    channel: int | str | None = None,
    valid: StackLike | None = None,
    mosaic: str | Literal[False] | None = None,
    dark: float | StackLike | None = None,
    flat: StackLike | None = None,
    defects: bool = True,
    line_offset: float | str | None = None,
    axes: str | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> Registration:
    """Measure the drift of a series, or how its channels lie on each other. It reads the frames now.

    Parameters
    ----------
    stack
        The frames: a NumPy, dask, zarr or xarray array. With a ``z`` axis they are volumes, which may
        drift in depth too. Each position and view is registered alone.
    across
        ``"t"`` matches the frames. ``"c"`` matches the channels, of beads or of a specimen, to the one that
        `reference` gives by index or name, by default the first. That takes a model up to ``"affine"``,
        and gives one alignment for all frames, positions and views, which applies to other stacks too.
    model
        ``"translation"``, ``"rigid"``, ``"similarity"``, ``"affine"``, ``"homography"``, or ``"dense"``
        for smooth non-rigid motion.
    reference
        The index or date of the frame that stays put; ``"auto"`` for the frames' mean position; or
        ``"previous"`` to match each frame to the one before, for a scene that changes or drifts out of view.
    group
        For blinking or low-dose movies, where one frame shows too little: match the means of running groups
        of this many frames, and interpolate between them. Motion within a group is not followed.
    channel
        The index or name of the channel to measure on. By default all that show structure count.
    valid
        True where a pixel is usable. NaN, infinite and nodata pixels are always left out.
    mosaic
        The Bayer pattern of raw frames, as for `super_resolve`. Motion is measured on their brightness.
    dark, flat, defects, line_offset
        As for `super_resolve`.
    axes
        One letter of ``"pvtzcyx"`` for each dimension, where they cannot be guessed.
    progress
        Called with the number of frames done and their total.

    Returns
    -------
    A `Registration`. A frame that matches nothing is marked in its ``failed``, with a warning, and takes
    the motion of the nearest frame that did match. Such a channel is marked too, and stays where it is.

    See Also
    --------
    Registration.apply, estimate_motion

    References
    ----------
    Padfield, "Masked object registration in the Fourier domain" (2012).

    Examples
    --------
    >>> import framefuse as ff
    >>> from skimage import data
    >>> burst = ff.degrade(data.camera(), 4, noise=2, shifts=[(0, 0), (1.3, -2.6), (0.4, 5.2)])
    >>> drift = ff.register(burst, reference=0)
    >>> drift.matrices[1, :2, 2].round(1).tolist()
    [1.3, -2.6]
    """
    source = Stack.of(stack, axes, valid).as_mosaic(mosaic)
    sensor = Sensor(dark, flat, defects, line_offset)
    checks.one_of("across", across, ("t", "c"))
    checks.one_of("model", model, MODELS if across == "t" else CHANNEL_MODELS)
    if min(source.frame_shape) < 4:
        raise ValueError(
            f"frames of {source.frame_shape} are too small to match; give 4 pixels a side or more"
        )
    if across == "c":
        if group != 1 or channel is not None:
            raise ValueError(
                "group and channel are for drift; leave them out, and give the channel that stays put as reference"
            )
        fixed = reference_channel(source, reference)
        return measure_channels(sensor.correct(source), model, fixed, progress)
    if isinstance(reference, str) and as_date(reference) is None:
        if reference not in ("auto", "previous"):
            raise ValueError(
                f"reference is {reference!r}; give a frame's index or date, 'auto' or 'previous'"
            )
    else:
        reference = source.frame_index("reference", reference)
    if "t" not in source.axes:
        raise ValueError(
            f"the stack, taken as {source.axes!r}, has no time axis; pass axes= if one of its axes is time"
        )
    group = checks.whole_number("group", group, 1, max(source.size("t") - 1, 1))
    guiding = source.channel_index(channel)
    source = brightness(sensor.correct(source))
    found = measure_drift(source, model, reference, guiding, progress, group)
    if found.failed.any():
        warnings.warn(
            f"{found.failed.sum()} of {found.failed.size} frames matched nothing and take a neighbour's motion; "
            "if the scene changes try reference='previous', if it turns or bends, a freer model, "
            "and if it is dim or blinks, a larger group",
            stacklevel=2,
        )
    return found
