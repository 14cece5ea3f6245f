"""`motion_confidence`: where a motion field can be believed."""

from collections.abc import Sequence
from typing import Any, Literal

from ..imaging.motion.confidence import confidence
from ..imaging.motion.guide import Guide
from ..stack.graph import Frames, Site
from ..stack.labelled import Stack
from ..stack.tiles import cut
from ..stack.types import Array, StackLike
from .reconstruction.pairs import fields_of, guided_frames, of_pairs, pair_axes
from .sensor import Sensor
from .sensor.mosaics import brightness

_HALO = 128


def motion_confidence(
    stack: StackLike,
    motion: StackLike,
    *,
    channel: int | str | None = None,
    valid: StackLike | None = None,
    mosaic: str | Literal[False] | None = None,
    dark: float | StackLike | None = None,
    flat: StackLike | None = None,
    defects: bool = True,
    line_offset: float | str | None = None,
    axes: str | None = None,
) -> StackLike:
    """Score each vector of a motion field, whichever method made it.

    The score is low where a pixel gets covered or leaves the frame, where its vector does not match the
    frames, and where the picture does not determine the motion: flat areas, noise and straight edges.

    Parameters
    ----------
    stack
        The frames that the motion was measured on.
    motion
        Shape (t - 1, y, x, 2), as `estimate_motion` gives. For two frames, (y, x, 2) will do.
    channel, valid, mosaic, dark, flat, defects, line_offset, axes
        As for `estimate_motion`.

    Returns
    -------
    Lazy float32 from 0 to 1, of shape (t - 1, y, x), with p, v and z in front where the stack has them.

    Examples
    --------
    >>> import framefuse as ff
    >>> from skimage import data
    >>> pair = [data.camera()[100:164, 200:264], data.camera()[99:163, 198:262]]
    >>> ff.motion_confidence(pair, ff.estimate_motion(pair)).shape
    (1, 64, 64)
    """
    source = Stack.of(stack, axes, valid).as_mosaic(mosaic)
    guiding = source.channel_index(channel)
    source = brightness(Sensor(dark, flat, defects, line_offset).correct(source))
    frames, guide = guided_frames("motion_confidence", source, guiding)
    fields = Frames(frames.graph, fields_of(source, motion), name="field")

    def produce(site: Site, view: int, time: int) -> Any:
        pair = [frames.at(site, view, time + n) for n in range(2)]
        field = fields.at(site, view, time)
        return frames.graph.task("confidence", (*site.key, view, time), _score, guide, pair, field)

    tiles = cut(source.frame_shape, halo=_HALO)
    scores = frames.gather(tiles, produce, count=frames.count - 1, channels=1, convert=False)
    return of_pairs(source).result(scores, "motion_confidence", {"channel": guiding}, axes=pair_axes(source))


def _score(guide: Guide, pair: Sequence[Array], field: Array) -> Array:
    return confidence(guide(pair[0]), guide(pair[1]), field.astype("float32"))[None]
