"""Telling from the picture whether a frame is interlaced, and which of its fields came first."""

from collections.abc import Sequence

import cv2
import numpy as np

from ...stack.types import Array
from ..filters.smoothing import fill_holes

# The values of the coordinate that holds each frame's flag.
FLAGS = {"progressive": 0, "tff": 1, "bff": 2}
COORDINATE = "field_order"
_BLOCK = 8


def judge_scan(before: Array | None, frame: Array, after: Array | None) -> str:
    """One of `FLAGS`; or, where motion does not tell, "combed" or "still". Images are (y, x), about 0 to 255.

    Each field is woven with the other field of the adjacent frame. In interlaced video one of these two
    pairs is as close in time as the frame's own, and the other is three times as far apart. In
    progressive video both are further apart than the frame's own.
    """
    if min(frame.shape) < _BLOCK:
        return "still"
    frame = _prepared(frame)
    own = _comb(frame, frame)
    pairs = [(_prepared(before), frame)] if before is not None else []
    pairs += [(frame, _prepared(after))] if after is not None else []
    verdicts = {_verdict(own, *pair) for pair in pairs}
    # A cut, or the edge of an interlaced stretch, makes the pair across it look progressive.
    orders = {"tff", "bff"} & verdicts
    if len(orders) == 1:
        return orders.pop()
    if orders or (_is_combed(frame, own) and verdicts != {"progressive"}):
        return "combed"
    return "progressive" if "progressive" in verdicts else "still"


def settle_scan(seen: str, flag: str | None, usual: str) -> str:
    """The picture wins where it is clear, then the frame's flag, then the clip's `usual` order."""
    if seen in FLAGS:
        return seen
    if flag in ("tff", "bff"):
        return flag
    return usual if seen == "combed" else "progressive"


def commonest_order(scans: Sequence[str | None]) -> str:
    return max(("tff", "bff"), key=scans.count)


def field_rows(order: str, second: bool) -> slice:
    """The rows of the first or the second field."""
    return slice(int((order == "bff") != second), None, 2)


def _prepared(image: Array) -> Array:
    # Smoothing along the rows removes noise and leaves combing.
    return cv2.blur(np.ascontiguousarray(fill_holes(image), np.float32), (3, 1))


def _blocks(values: Array) -> Array:
    size = [-(-length // _BLOCK) for length in values.shape[::-1]]
    return cv2.resize(np.abs(values), size, interpolation=cv2.INTER_AREA)


def _comb(top: Array, bottom: Array) -> Array:
    """For each block, the strength of alternating rows when one field is taken from each image."""
    woven = top.copy()
    woven[1::2] = bottom[1::2]
    return _blocks(np.diff(woven, 4, axis=0) / 8)


def _verdict(own: Array, earlier: Array, later: Array) -> str | None:
    change = _blocks((later - earlier)[2:-2])
    # Only what moves tells anything, however small it is.
    weights = np.maximum(change - min(1.5 * float(np.quantile(change, 0.1)), 0.5 * change.max()) - 0.3, 0)
    if not weights.any():
        return None
    itself, if_tff, if_bff = (
        float(np.average(comb, weights=weights))
        for comb in (own, _comb(later, earlier), _comb(earlier, later))
    )
    near, far = sorted((if_tff, if_bff))
    if far > 1.15 * near and near - itself < 0.45 * (far - itself):
        return "tff" if if_tff < if_bff else "bff"
    return "progressive" if near > 1.25 * itself else None


def _is_combed(frame: Array, comb: Array) -> bool:
    """Whether, in some blocks, adjacent rows differ far more than the rows of one field do."""
    within = _blocks(frame[2:-2] - (frame[:-4] + frame[4:]) / 2)
    return int(np.sum(comb > 2 * within + 3)) >= max(2, comb.size // 500)
