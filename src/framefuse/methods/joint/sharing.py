"""Starting a frame of video from neighbours that are solved, since they share nearly all their samples with it.

Their images, moved onto the frame, and their motion, joined to the frame's, stand in for all passes but the last.
Their errors are partly independent, so the mean of two is better than a frame solved from nothing.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace

import cv2
import numpy as np

from ...imaging.filters.brightness import Brightness
from ...imaging.operators.canvas import Canvas
from ...imaging.warps.flows import compose_flows, invert
from ...stack.types import Array
from ..base import Window
from .colours import in_colour, solver_window
from .estimate import Estimate
from .motion import dense_motion
from .passes import Draft, Fit, fit, fit_window
from .track import Track
from .tuning import Tuning

_PERIODS = {"fast": 7, "normal": 4}  # One frame in so many is solved from nothing.
_BEST_REACH = 2
_LEAST_AGREEMENT = 0.7  # A neighbour that shows less of the frame than this is of no use, as across a cut.
_STRICTNESS = 2  # A moved image has no other frames to outvote it, so it is doubted sooner than a sample.


@dataclass(frozen=True, eq=False)
class Relation:
    """Of one frame to a solved one: what is kept of its `Track`."""

    motion: Array
    brightness: Sequence[Brightness]
    peak_errors: Sequence[Array]
    outlyingness: Sequence[Array]


@dataclass(frozen=True, eq=False)
class Solved:
    result: Array
    images: Sequence[Array]  # On the canvas, and not yet held to the frame's own noisy samples.
    relations: Mapping[int, Relation]  # By the index in the series.

    @property
    def nbytes(self) -> int:
        planes = [each.motion.nbytes * (1 + len(each.brightness)) for each in self.relations.values()]
        return 2 * self.result.nbytes + sum(planes)


@dataclass(frozen=True, eq=False)
class Sharing:
    tuning: Callable[[Window], Tuning]

    @staticmethod
    def parents_of(target: int, count: int, effort: str) -> Sequence[int]:
        """The frames that a frame starts from. For "best" they are solved from nothing, and it is among them."""
        if effort == "best":
            return range(max(target - _BEST_REACH, 0), min(target + _BEST_REACH + 1, count))
        if target % _PERIODS[effort] == 0 or target == count - 1:
            return ()
        # A frame that has a pass of its own can be a parent in turn, so the period is halved as video codecs do.
        span = _PERIODS[effort] if effort == "fast" else 2 * (target & -target)
        before = target - target % span
        return before, min(before + span, count - 1)

    def solve(self, window: Window, parents: Sequence[Solved]) -> Solved:
        solved = self._solve(solver_window(window), parents)
        return replace(solved, result=in_colour(window, solved.result))

    def _solve(self, window: Window, parents: Sequence[Solved]) -> Solved:
        now, frame, effort = window.place[0], window.frames[window.target], window.setup.effort
        known = [each for each in parents if now in each.relations]
        parents = [each for each in known if np.mean(_agreement(each.relations[now], 1)) > _LEAST_AGREEMENT]
        if not parents or np.isnan(frame).any():
            return _as_solved(fit_window(window, self.tuning(window)), now, window.times)
        estimate = _start(window, replace(self.tuning(window), passes=1, rounds=1, steps=4), parents)
        target = Track(frame, window.motion[window.target]).as_target(estimate)
        draft = Draft.starting(estimate, frame, target, is_still=False)
        draft = replace(draft, estimate=draft.corrected())
        if effort == "fast":
            return Solved(draft.estimate.cropped(), (), {})
        tracks = {0: target, **_tracks_from_parents(window, parents)}
        move = dense_motion if effort == "best" else _move_if_adjacent
        solved = _as_solved(fit(draft, [*tracks.values()], move), now, [*tracks])
        if effort != "best":
            return solved
        # The last pass gains where the scene is rigid and loses where it changes. Half of it keeps most of the gain.
        return replace(solved, result=(solved.result + draft.estimate.cropped()) / 2)


def _move_if_adjacent(track: Track, estimate: Estimate, seen: Sequence[Array]) -> Track:
    """The joined motion of far frames is as good as another step would make it."""
    return dense_motion(track, estimate, seen) if track.distance == 1 else track


def _as_solved(found: Fit, now: int, times: Sequence[float]) -> Solved:
    relations = {
        now + int(time): Relation(each.motion, each.brightness, each.peak_errors, each.outlyingness)
        for time, each in zip(times, found.tracks, strict=True)
    }
    return Solved(found.result(), found.draft.estimate.images, relations)


def _agreement(relation: Relation, strictness: float) -> list[Array]:
    """From 0 to 1: whether the solved frame shows what this one does."""
    if not relation.outlyingness:
        return [np.ones_like(relation.motion[0])] * len(relation.brightness)
    return [1 / (1 + np.square(np.square((strictness * odd).clip(max=100)))) for odd in relation.outlyingness]


def _start(window: Window, tuning: Tuning, parents: Sequence[Solved]) -> Estimate:
    """The mean of the parents' images, and interpolation where none of them shows the same."""
    now, frame = window.place[0], window.frames[window.target]
    canvases = Canvas.for_channels(window.setup.cameras, frame.shape[1:])
    places = [canvases[0].places(each.relations[now].motion) for each in parents]
    shown = np.array([_agreement(each.relations[now], _STRICTNESS) for each in parents])
    images, interpolation = [], cv2.INTER_CUBIC if window.setup.effort == "fast" else cv2.INTER_LANCZOS4
    for channel, canvas in enumerate(canvases):
        shares = shown[:, channel]
        shares *= shares.max(axis=0) / (shares.sum(axis=0) + np.float32(1e-9))
        image = plain = canvas.interpolate(frame[channel])
        for parent, (rows, cols), share in zip(parents, places, shares, strict=True):
            moved = cv2.remap(
                parent.images[channel], cols, rows, interpolation, borderMode=cv2.BORDER_REPLICATE
            )
            brightness = parent.relations[now].brightness[channel]
            offset = (
                canvas.enlarge(brightness.offset)
                if isinstance(brightness.offset, np.ndarray)
                else brightness.offset
            )
            image = image + canvas.enlarge(share) * (moved * np.float32(brightness.gain) + offset - plain)
        images.append(image)
    return Estimate(window.setup, tuning, canvases, (), ()).with_images(images)


def _tracks_from_parents(window: Window, parents: Sequence[Solved]) -> dict[float, Track]:
    """The other frames, with what the parents know of them. Those that no parent knows lie beyond a cut."""
    now, tracks = window.place[0], {}
    backs = [invert(each.relations[now].motion) for each in parents]
    for frame, time in zip(window.frames, window.times, strict=True):
        known = [
            (each.relations[now + int(time)], each.relations[now], back)
            for each, back in zip(parents, backs, strict=True)
            if time and now + time in each.relations
        ]
        if not known:
            continue
        motion = np.mean([compose_flows(other.motion, back) for other, _, back in known], axis=0)
        other, own, _ = known[-1 if time > 0 else 0]
        brightness = list(map(Brightness.over, other.brightness, own.brightness))
        errors = [other.peak_errors or own.peak_errors for other, own, _ in known]
        peaks = [np.minimum.reduce(each) for each in zip(*filter(None, errors), strict=True)]
        tracks[time] = Track(frame, motion, abs(time), brightness=brightness, peak_errors=peaks)
    return tracks
