"""Captions, clocks and logos that stand over a moving picture.

Their strokes are too thin for optical flow, which either carries them along or stops the picture around them.
So they are found pixel by pixel, as edges that stay although the motion of their surroundings cannot explain it.
A thing that the camera tracks behind railings looks like that too, so a find must also predict a third frame.
All images here are guide images in working units.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import cv2
import numpy as np
from scipy import ndimage

from ...stack.types import Array
from ..filters.smoothing import dilate, fill_holes, smooth, smooth_known
from ..warps.flows import warp_image

_CELL, _CELLS = 8, 11  # The surroundings' motion is the median over a square of so many cells of this side.
_CONTRAST = 30.0  # What an overlay must differ by from the picture behind it, somewhere.
_ALIKE = 12.0  # Values this close are the same ink, and a patch with less error is explained.
_STEADY = 0.2  # The share of its contrast by which compression may change an overlay.
_TORN = 0.15  # The share of an overlay that the flow must get wrong.
_GAIN = 3.0  # How many times an overlay must lower the squared error in predicting a third frame.
_FEWEST = 12  # Pixels that make an overlay.
_GROUNDS = (7, 31)  # A stroke stands out from the median of a square that is twice as wide.
_NEAR, _NEXT_LETTER = 8, 24

Views = Sequence[tuple[Array, Array]]  # The frames next to one, each with the picture's motion into it.


@dataclass(frozen=True, eq=False)
class Overlay:
    masks: tuple[Array, Array]  # Its pixels in the earlier frame, and in the later.
    misled: Array  # Where it has drawn the flow away from the picture's motion.

    def mended(self, field: Array) -> Array:
        return np.where(self.misled, _median_flow(field), field)

    def unseen(self, across: Sequence[Array], phase: float) -> Array:
        """Where the picture at this moment is behind the overlay in both frames."""
        earlier, later = (
            warp_image(mask.astype(np.float32), np.float32(-share) * field, cv2.INTER_NEAREST) > 0
            for mask, field, share in zip(self.masks, across, (phase, 1 - phase), strict=True)
        )
        return earlier & later


def find_overlay(
    pair: Sequence[Array], across: Sequence[Array], outer: Sequence[tuple[Array, Array] | None]
) -> Overlay | None:
    """`across` leads from each of the `pair` to the other. `outer` is the next frame out, and the flow to it."""
    around = [_median_flow(field) for field in across]
    if np.abs(around[0]).max() < 1:
        return None
    change = np.abs(pair[0] - pair[1])
    beyond = [np.abs(own - far[0]) for own, far in zip(pair, outer, strict=True) if far is not None]
    if beyond:  # Two frames may agree by chance, but three seldom do.
        change = np.fmax(change, np.fmin.reduce(beyond))
    both = _static_pixels(pair, change, across[0], around[0])
    both = _confirmed(both, pair[0], change, _error(pair, across[0]) - change)
    views = [
        [(other, motion)] + ([] if far is None else [(far[0], _median_flow(far[1]))])
        for other, motion, far in zip(pair[::-1], around, outer, strict=True)
    ]
    if both.any():
        both = _refined(pair, views, both, change)
    masks = [both | _transient_pixels(pair[n], views[n], both, across[n], outer[n]) for n in range(2)]
    if not np.any(masks):
        return None
    behind = [_without(own, mask) for own, mask in zip(pair, masks, strict=True)]
    flow_error, around_error = (
        sum(smooth_known(np.abs(behind[n] - warp_image(behind[1 - n], fields[n])), 6) for n in range(2))
        for fields in (across, around)
    )
    # The flow was fitted to these very frames, so it must do clearly better.
    misled = around_error < 1.5 * flow_error
    kept = dilate(masks[0] | masks[1], 2 * _NEAR)
    # One side is enough, since a subtitle may have come or gone on the other.
    trials = [
        _predicts(kept, pair[n], far[0], masks[n], far[1], np.where(misled, views[n][1][1], far[1]))
        for n, far in enumerate(outer)
        if far is not None
    ]
    if trials:
        kept = np.any(trials, axis=0)
    return Overlay((masks[0] & kept, masks[1] & kept), misled & kept) if kept.any() else None


def _predicts(area: Array, own: Array, far: Array, mask: Array, flow: Array, mended: Array) -> Array:
    """The connected parts of `area` where `own` and `far` agree much better with an overlay than by `flow` alone."""
    readings = warp_image(far, flow), np.where(mask, far, warp_image(_without(far, mask), mended))
    errors = np.square(own - np.stack(readings))
    parts, count = ndimage.label(area)
    judged = dilate(mask, _NEAR) & ~np.isnan(errors).any(axis=0)
    moving, standing = (np.bincount(parts[judged], error[judged], count + 1) for error in errors)
    wins: Array = _GAIN * standing < moving
    return np.where(wins[parts], area, False)


def _median_flow(field: Array) -> Array:
    rows, cols = field.shape[1:]
    cells = -(-cols // _CELL), -(-rows // _CELL)
    small = (cv2.resize(part, cells, interpolation=cv2.INTER_AREA) for part in field)
    return np.stack([cv2.resize(ndimage.median_filter(part, _CELLS), (cols, rows)) for part in small])


def _static_pixels(pair: Sequence[Array], change: Array, flow: Array, around: Array) -> Array:
    """The pixels that stay as they are in both frames, against the motion `around` them."""
    unexplained = _error(pair, around)
    reliefs = [_relief(own) for own in pair]
    # Plain ground that is about to pass behind a letter stays too, and is as unexplained. But it does not stand out.
    contrast = np.abs(reliefs[0] + reliefs[1]) / 2
    evidence = np.minimum(unexplained, contrast)
    # Something that the flow follows has a motion of its own.
    is_followed = (np.square(flow).sum(axis=0) > 1) & (smooth_known(_error(pair, flow), 2) < _ALIKE)
    telling = (evidence > _CONTRAST) & ~is_followed
    seeds = telling & (change < _STEADY * evidence)
    if seeds.sum() < _FEWEST:
        return np.zeros_like(seeds)
    # Where motion merely fails, as on water, most unexplained pixels change. Those that it hides do not count.
    changing = telling & (change > evidence) & ~(_lands_on(seeds, around) | _lands_on(seeds, -around))
    seeds &= smooth(seeds.astype(np.float32) - changing, 4) > 0.01
    seeds = _without_specks(seeds, seeds)
    stays = (change < 0.5 * evidence) & (evidence > _ALIKE) & dilate(seeds, _NEAR)
    # A stroke that lies along the motion explains itself, so it is known by its ink.
    found = seeds | _without_specks(stays, seeds)
    inked = (change < _ALIKE) & _same_ink(pair[0], reliefs[0], seeds)
    return found | inked & (_lands_on(seeds, around) | _lands_on(seeds, -around) | dilate(seeds, 1))


def _transient_pixels(
    own: Array, views: Views, both: Array, flow: Array, outer: tuple[Array, Array] | None
) -> Array:
    """What only one of the two frames has: a subtitle that comes or goes, or a clock's last digits."""
    found, other = np.zeros_like(both), views[0][0]
    if outer is not None:
        far, onwards = outer
        found = _static_pixels([own, far], np.abs(own - far), onwards, views[1][1]) & ~both
        # What has only begun to move is found again along the flow.
        found = _confirmed(found, own, np.abs(own - far), np.abs(own - warp_image(other, flow)), 0.25)
        found &= np.abs(own - other) > _ALIKE
    if not (both.any() or found.any()):
        return found
    error = _least_error(own, views, both | found)
    inked = _same_ink(own, _relief(own), both) & ~both
    found = _without_specks(found & ~(error < _ALIKE / 2) | inked & (error > _CONTRAST), both)
    found |= inked & dilate(found, 2) & (np.abs(own - other) > _ALIKE)
    return found | dilate(found, 1) & (error > _ALIKE)


def _confirmed(mask: Array, own: Array, change: Array, flow_error: Array, least_firm: float = 0) -> Array:
    """Only the groups of pixels that the flow would tear, and of which some are beyond doubt.

    The flow copes with the rest, such as a thing that the camera tracks. `least_firm` is a share of the group.
    """
    if not mask.any():
        return mask
    contrast = np.abs(_relief(own))
    is_firm = (np.minimum(contrast, flow_error) > 2 * _CONTRAST) & (change < _STEADY / 2 * contrast)
    groups, count = ndimage.label(dilate(mask, _NEAR))
    whole, torn, firm = (
        np.bincount(groups[mask & part], minlength=count + 1)
        for part in (mask, flow_error > _CONTRAST, is_firm)
    )
    kept: Array = (torn >= _TORN * whole) & (firm >= np.maximum(least_firm * whole, _FEWEST))
    return np.where(kept[groups], mask, False)


def _refined(pair: Sequence[Array], views: Sequence[Views], both: Array, change: Array) -> Array:
    """Without the picture's own pixels that stayed by chance, and with the smoothed rims of the letters."""

    def errors(hidden: Array) -> list[Array]:
        return [_least_error(own, seen, hidden) for own, seen in zip(pair, views, strict=True)]

    # What stays may be ink that was missed, so it cannot clear a pixel.
    both = both & ~(np.maximum(*errors(both | (change < _ALIKE))) < np.maximum(change, _ALIKE))
    least = np.nan_to_num(np.fmin(*errors(both)), nan=_ALIKE)
    return both | dilate(both, 1) & (change < 2 * least) & (least > _ALIKE / 2)


def _least_error(own: Array, views: Views, hidden: Array) -> Array:
    """Against the view that shows each pixel best. NaN where it is `hidden` in all of them."""
    errors = [np.abs(own - warp_image(_without(frame, hidden), motion)) for frame, motion in views]
    least: Array = np.fmin.reduce(errors)
    return least


def _error(pair: Sequence[Array], field: Array) -> Array:
    first, second = pair
    error: Array = np.fmax(
        np.abs(first - warp_image(second, field)), np.abs(second - warp_image(first, -field))
    )
    return error


def _without(image: Array, mask: Array) -> Array:
    return np.where(mask, np.float32(np.nan), image)


def _lands_on(mask: Array, field: Array) -> Array:
    return warp_image(mask.astype(np.float32), field) > 0.25


def _relief(image: Array) -> Array:
    """How much brighter each pixel is than most of those around it."""
    levels = fill_holes(image).clip(0, 255)
    thin, wide = (levels - cv2.medianBlur(levels.astype(np.uint8), side) for side in _GROUNDS)
    return np.where(np.abs(thin) > np.abs(wide), thin, wide)


def _same_ink(image: Array, relief: Array, overlay: Array) -> Array:
    """The pixels that stand out in the same white, or black, as the `overlay` nearby."""
    found, square = np.zeros_like(overlay), np.ones((2 * _NEXT_LETTER + 1,) * 2, np.uint8)
    for sign in (1, -1):
        ink = cv2.dilate(
            np.where(overlay & (sign * relief > _CONTRAST), sign * image, np.float32(-1e9)), square
        )
        found |= (np.abs(sign * image - ink) < _CONTRAST) & (sign * relief > _ALIKE)
    return found


def _without_specks(mask: Array, company: Array) -> Array:
    """The pixels that are among enough others, of their own kind or of the `company`."""
    count = cv2.boxFilter((mask | company).astype(np.float32), -1, (2 * _NEAR + 1,) * 2, normalize=False)
    return mask & (count >= _FEWEST)
