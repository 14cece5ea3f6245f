"""Where the frames of a still lie, and which of them show its scene at all."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...stack.types import Array
from ..filters.smoothing import known_mean, smooth_known
from ..warps.flows import onto_target, warp_image
from .aligner import SURE, Aligner, agreement
from .alignment import displacement
from .sharpness import best_frame

BLANK, FOREIGN, UNLIKE = "blank", "could not be placed", "too unlike the reference frame"
# A frame is foreign if chance explains its match, and if that is less than this share of the usual one.
_CHANCE, _LEAST_LIKENESS = SURE / 2, 0.3
_CLEAR_LIKENESS = 0.5  # Where frames match less well than this, any of them may fail to by chance.
# If the usual correlation with the reference reaches `_STEADY`, a frame below `_TOO_UNLIKE` is left out.
_STEADY, _TOO_UNLIKE = 0.9, 0.6
_TRIED_TARGETS = 3
_NEARLY = 0.9  # No motion is preferred to one under which the edges agree little better.
# A frame is misplaced if it lies this many times further out than most do, and by more than so many pixels.
_STRAY, _LEAST_STRAY = 5, 2.0
_MOST_CENTRES = 64  # So many frames are tried as the centre of all.
_FAR_TURN = 0.3  # The corners' move as a share of the side: 25 degrees. A mean of such turns would shrink the picture.
# An affine match that moves a corner by more pixels than this must leave only this share of what a shift leaves.
_SLIGHT_DEFORMATION, _WORTH_AFFINE = 0.3, 0.6


@dataclass(frozen=True, eq=False)
class Placed:
    motion: Array  # (2, y, x), onto the target.
    is_sure: bool
    left_out: str = ""  # Why, if it is.


@dataclass(frozen=True, eq=False)
class Scene:
    """What a frame is compared with, to tell whether it belongs to the series."""

    target: Array
    mean: Array  # Of the frames that were surely placed, on the target's grid.
    likeness: float  # How those usually correlate with the target. 0 if none was.
    is_mean: bool  # A date that differs belongs in a mean, and not in a still of the target's moment.

    @classmethod
    def study(
        cls, images: Sequence[Array], target: int | None, motion: Sequence[Array], is_mean: bool
    ) -> tuple["Scene", int, list[Placed]]:
        """Also the target, which is chosen if it is None, and each frame's place. `motion` is given, or empty."""
        if target is None:
            target, placed = _best_target(images)
        else:
            placed = _placed(images, images[target], motion)
        sure = [n for n, each in enumerate(placed) if each.is_sure]
        moved = np.concatenate([onto_target(images[n][None], placed[n].motion) for n in sure])
        mean = known_mean(moved)
        likeness = [
            agreement(images[target], own)[0] for n, own in zip(sure, moved, strict=True) if n != target
        ]
        scene = cls(images[target], mean.astype(np.float32), float(np.median(likeness or [0])), is_mean)
        return (
            scene,
            target,
            [scene._screened(*pair, bool(motion)) for pair in zip(images, placed, strict=True)],
        )

    def place(self, images: Sequence[Array], motion: Sequence[Array]) -> list[Placed]:
        pairs = zip(images, _placed(images, self.target, motion), strict=True)
        return [self._screened(*pair, bool(motion)) for pair in pairs]

    def _screened(self, image: Array, placed: Placed, is_given: bool) -> Placed:
        placed = self._screened_for_foreign(image, placed, is_given)
        if placed.left_out or self.is_mean or self.likeness < _STEADY or image is self.target:
            return placed
        likeness = agreement(image, warp_image(self.mean, placed.motion))[0]  # 0 if they hardly overlap.
        return (
            Placed(placed.motion, placed.is_sure, UNLIKE) if likeness and likeness < _TOO_UNLIKE else placed
        )

    def _screened_for_foreign(self, image: Array, placed: Placed, is_given: bool) -> Placed:
        if placed.is_sure or not np.isfinite(image).any():
            return placed
        if is_blank(image) and not is_blank(self.target):
            return Placed(placed.motion, False, BLANK)
        if self.likeness < _CLEAR_LIKENESS:
            return placed
        # The mean is less noisy than the target, and shows what only some dates do.
        if not is_given and (again := _placed([image], self.mean, ())[0]).is_sure:
            return again
        seen = warp_image(self.mean, placed.motion)
        likeness, significance = np.maximum(agreement(image, seen), _agreement_of_edges(image, seen))
        # Where the two share few pixels, as through a gap in the clouds, nothing can be told.
        is_foreign = significance < _CHANCE and likeness < _LEAST_LIKENESS * self.likeness
        return Placed(placed.motion, False, FOREIGN if is_foreign and likeness else "")


def is_blank(image: Array) -> bool:
    return not np.fmax.reduce(image, None) > np.fmin.reduce(image, None)


def mean_position(motion: Sequence[Array]) -> Array:
    """The mean of the frames' (2, y, x) motion, without those that are turned far or lie far from the others."""
    turns = [_deformation(field) / max(field.shape) for field in motion]
    upright = [field for field, turn in zip(motion, turns, strict=True) if turn <= max(_FAR_TURN, min(turns))]
    shifts = np.array([field.mean(axis=(1, 2)) for field in upright])
    return np.asarray(np.mean([upright[n] for n in np.flatnonzero(are_in_place(shifts)).tolist()], axis=0))


def _deformation(field: Array) -> float:
    """How far the corners move, beyond a shift of the whole."""
    corners = field[:, [0, 0, -1, -1], [0, -1, 0, -1]]
    return float(np.hypot(*(corners - corners.mean(axis=1, keepdims=True))).max())


def are_in_place(shifts: Array) -> Array:
    """Whether each frame lies among the others. `shifts` is (t, axis)."""
    centres = shifts[:: -(-len(shifts) // _MOST_CENTRES)]
    apart = np.linalg.norm(centres[:, None] - shifts, axis=-1)
    usual = np.sort(apart, axis=1)[:, len(shifts) // 2]
    return np.asarray(apart[usual.argmin()] <= max(_STRAY * usual.min(), _LEAST_STRAY))


def _placed(images: Sequence[Array], target: Array, motion: Sequence[Array]) -> list[Placed]:
    """A frame that matches nowhere stays where it is."""
    if motion:
        pairs = zip(images, motion, strict=True)
        return [
            Placed(own, it is target or agreement(it, warp_image(target, own))[1] > SURE) for it, own in pairs
        ]
    aligner, unmoved = Aligner(target, "affine"), np.zeros((2, *target.shape), np.float32)
    return [
        Placed(unmoved, image is target)
        if image is target or is_blank(image)
        else _matched(image, target, aligner)
        for image in images
    ]


def _matched(image: Array, target: Array, aligner: Aligner) -> Placed:
    """By the simplest motion that explains the frame nearly as well: where the ground has changed, a free fit errs."""
    match = aligner.align(image)
    if not match.is_sure:
        return Placed(np.zeros((2, *image.shape), np.float32), False)
    motion = displacement(match.matrix, image.shape)
    if _deformation(motion) > _SLIGHT_DEFORMATION:
        shifted = aligner.as_translation(image, match)
        if 1 - match.correlation**2 > _WORTH_AFFINE * (1 - max(shifted.correlation, 0) ** 2):
            motion = displacement(shifted.matrix, image.shape) if shifted.is_sure else motion
    # An edge whose contrast has reversed matches itself a few pixels to one side, or turned round.
    if np.abs(motion).max() > _LEAST_STRAY and agreement(image, target)[0] < 0:
        here, there = (_agreement_of_edges(image, seen) for seen in (target, warp_image(target, motion)))
        if here[1] > _CHANCE and here[0] > _NEARLY * there[0]:
            motion = np.zeros_like(motion)
    return Placed(motion, True)


def _agreement_of_edges(first: Array, second: Array) -> tuple[float, float]:
    """As `agreement`, whichever side of each edge is the brighter: that changes with the season."""
    slopes = [np.gradient(smooth_known(image, 1)) for image in (first, second) if min(image.shape) > 1]
    return agreement(*(np.hypot(*own) + 0 * (first + second) for own in slopes)) if slopes else (0, 0)


def _best_target(images: Sequence[Array]) -> tuple[int, list[Placed]]:
    """The best frame; or if most do not match it, that which most match of a few that it left over."""
    shown = [n for n, image in enumerate(images) if not is_blank(image)] or list(range(len(images)))
    left = shown
    tried: list[tuple[int, int, list[Placed]]] = []
    while left and len(tried) < _TRIED_TARGETS:
        # After a failure, the frames may be mostly noise, so the one with most detail is tried.
        target = left[best_frame([images[n] for n in left], 100 if len(tried) == 1 else 60)]
        placed = _placed(images, images[target], ())
        tried.append((sum(each.is_sure for each in placed), target, placed))
        left = [n for n in left if not placed[n].is_sure]
        if 2 * tried[-1][0] >= len(shown):
            break
    return max(tried, key=lambda each: each[0])[1:]
