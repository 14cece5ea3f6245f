"""Hot and dead pixels: the same pixel stands out in every frame, and its neighbours get none of its light.

A real point, however small, spills into the pixels beside it. The tests here lean towards leaving a pixel alone.
"""

from collections.abc import Sequence

import cv2
import numpy as np

from ...stack.mosaic import SITES
from ...stack.types import Array
from ..filters.smoothing import fill_holes, median_known, smooth

REACH = 4  # Of the patch around a suspect.
_MOST_SUSPECTS = 10_000  # In one tile.
# Times the roughness of its surroundings: where that is noise, and where it is a scene that stays put.
_STANDS_OUT, _STANDS_OUT_OF_TEXTURE = 5, 12
# The share of a peak's height that the four pixels beside it get. Real points with a sigma of 0.3 and
# 0.6 pixels reach the first two.
_LEAST_SPILL, _SHARP_SPILL, _MOST_DOUBT = 0.04, 0.35, 0.15
_FALSE_ALARMS = 1e-3  # How often noise may peak in one pixel of every frame of a short series, in one tile.
_Y, _X = np.mgrid[-REACH : REACH + 1, -REACH : REACH + 1]
_DISTANCE = np.hypot(_Y, _X)


def suspects(frames: Array, is_short: bool) -> Array:
    """Rows of (c, y, x): the pixels that are peaks or pits in the mean of these (t, c, y, x) frames.

    If the series `is_short`, there are no other frames to clear a pixel that stands out by chance.
    """
    found, heights = [], []
    for channel, planes in enumerate(frames.swapaxes(0, 1)):
        each = np.stack([_spikes(plane) for plane in planes])
        spikes = np.abs(each.sum(axis=0))
        is_steady = spikes > 0.9 * np.abs(each).sum(axis=0)
        if is_short:
            is_steady &= _beats_chance(np.abs(each))
        rows, cols = np.nonzero(is_steady & (spikes > 5 * cv2.blur(spikes, (9, 9))))
        found.append(np.column_stack([np.full_like(rows, channel), rows, cols]))
        heights.append(spikes[rows, cols])
    return np.concatenate(found)[np.argsort(-np.concatenate(heights), kind="stable")[:_MOST_SUSPECTS]]


def mosaic_suspects(frames: Array, is_short: bool) -> Array:
    """`suspects` of a Bayer mosaic: those that stand out among the pixels of their own colour."""
    return np.concatenate([2 * suspects(frames[..., y::2, x::2], is_short) + (0, y, x) for y, x in SITES])


def _beats_chance(spikes: Array) -> Array:
    """Where every frame peaks higher than the spikes that come and go, such as single photons, could together."""
    lasting = spikes.min(axis=0)
    share = (_FALSE_ALARMS / lasting.size) ** (1 / len(spikes))
    return np.asarray(lasting > 2 * np.quantile(spikes - lasting, 1 - share))


def patches(frame: Array, pixels: Array) -> Array:
    """The square around each of these pixels of a (c, y, x) frame, NaN beyond its edges."""
    padded = np.full(np.add(frame.shape, (0, 2 * REACH, 2 * REACH)), np.nan, np.float32)
    padded[:, REACH:-REACH, REACH:-REACH] = frame
    squares = np.lib.stride_tricks.sliding_window_view(padded, _Y.shape, axis=(1, 2))
    return squares[tuple(pixels.T)]


def without_pattern(mosaic: Array) -> Array:
    """A (1, y, x) frame less each colour's own level. A star may be lone in its colour, but it lights the others."""
    plain = mosaic.copy()
    for y, x in SITES:
        own = mosaic[0, y::2, x::2]
        plain[0, y::2, x::2] -= cv2.medianBlur(np.ascontiguousarray(fill_holes(own)), 3)
    return plain


def faulty(tiles: Sequence[Array], least_height: float) -> Array:
    """Which suspects are faulty, from each tile's (t, suspect, y, x) patches."""
    height, is_lone, is_sharp = map(np.concatenate, zip(*map(_classify, tiles), strict=True))
    is_lone &= height > least_height
    # Among real points that are nearly as sharp and as bright, the sharpest are real too.
    lone, rivals = (
        chosen.sum() - np.sort(height[chosen]).searchsorted(height / 2)
        for chosen in (is_lone, is_sharp & ~is_lone)
    )
    return is_lone & (lone > 2 * rivals)


def _classify(series: Array) -> tuple[Array, Array, Array]:
    """Each suspect's height, whether it looks like a faulty pixel, and whether it is a sharp point that stays put."""
    is_lone, is_sharp = np.zeros((2, series.shape[1]), bool)
    ring = series[..., (_DISTANCE > 0) & (_DISTANCE < 2)]
    level = _median(ring, -1)
    heights = series[..., REACH, REACH] - level
    height, seen = _median(heights, 0), np.isfinite(heights).sum(axis=0)
    least = min(len(series), 3)
    steady = (heights * np.sign(height) > 0.4 * np.abs(height)).sum(axis=0) >= np.maximum(0.9 * seen, least)
    # At the frame's edge too few neighbours tell.
    steady &= np.isfinite(ring).any(axis=0).sum(axis=1) > 5
    if not steady.any():
        return np.abs(height), is_lone, is_sharp
    # In the median over time a moving scene fades, and so does the noise.
    typical = _median((series - level[..., None, None])[:, steady], 0) / height[steady, None, None]
    # The third highest, since two others nearby may be faulty too.
    spikes = _spikes(np.nan_to_num(typical).reshape(-1, len(_Y))).reshape(typical.shape)
    roughness = np.sort(np.abs(spikes[:, (_DISTANCE > 0) & (np.abs(_Y) < REACH)]), axis=1)[:, -3]
    corner, beyond = (_median(typical[:, np.isclose(_DISTANCE, at)], 1) for at in (2**0.5, 2))
    spill = np.nan_to_num(typical[:, _DISTANCE == 1]).mean(axis=1) - np.fmin(corner, beyond)
    # Noise and motion change the neighbours from frame to frame. What they leave in the median is no scene.
    changes = _median(np.abs(ring - _median(ring, 0))[:, steady].swapaxes(0, 1).reshape(steady.sum(), -1), 1)
    changes /= np.abs(height[steady])
    stands_out = np.where(roughness < 4 * changes, _STANDS_OUT, _STANDS_OUT_OF_TEXTURE)
    has_no_spill = spill < (0.75 * roughness).clip(_LEAST_SPILL, _MOST_DOUBT)
    # Where nothing ever changes, not even by noise, the picture was drawn.
    is_recorded = (np.abs(np.diff(ring[:, steady], axis=0)) > 0).any(axis=(0, 2))
    # The corner of a flat area, such as a padding, has neighbours like itself.
    is_corner = (typical[:, (_DISTANCE > 0) & (_DISTANCE < 2)] > 0.5).sum(axis=1) > 1
    is_lone[steady] = (stands_out * roughness < 1) & has_no_spill & is_recorded & ~is_corner
    is_sharp[steady] = (spill < _SHARP_SPILL) & ~(has_no_spill & (_STANDS_OUT * roughness < 1))
    return np.abs(height), is_lone, is_sharp


def shows_a_scene(image: Array) -> bool:
    """Whether it holds more than noise and lone pixels. If not, those pixels may be the scene."""
    image = fill_holes(image)
    plain = cv2.medianBlur(image, 3)
    noise = 1.48 * np.median(np.abs(image - plain)[::2, ::2])
    return bool(np.ptp(smooth(plain, 2)) > 2.5 * noise)


def _spikes(image: Array) -> Array:
    filled = np.ascontiguousarray(fill_holes(image), np.float32)
    return np.where(np.isnan(image), np.float32(0), filled - cv2.medianBlur(filled, 3))


def _median(values: Array, axis: int) -> Array:
    return median_known(np.moveaxis(values, axis, 0))
