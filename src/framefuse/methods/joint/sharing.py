"""Starting a frame of video from neighbours that are solved, since they share nearly all their samples with it.

Their images, moved onto the frame, and their motion, joined to the frame's, stand in for all passes but the last.
Their errors are partly independent, so the mean of two is better than a frame solved from nothing.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import cv2
import numpy as np

from ...imaging.filters.brightness import Brightness
from ...imaging.operators.canvas import Canvas
from ...imaging.warps.flows import compose_flows, invert
from ...stack.types import Array
from ..base import Window
from .estimate import Estimate
from .passes import fit
from .start import tracks_of
from .state import Fit, Sums
from .strength import unexplained_maps
from .track import Track
from .tuning import Tuning

_PERIODS = {"fast": 7, "normal": 4}  # One frame in so many is solved from nothing.
_BEST_REACH = 2
_LEAST_SHOWN = 0.7  # A neighbour that shows less of the frame than this is of no use, as across a cut.
_STRICTNESS = 2  # A moved image has no other frames to outvote it, so it is doubted sooner than a sample.


@dataclass(frozen=True, eq=False)
class Relation:
    """Of one frame to a solved one, on the former's grid. The lists have one entry for each channel."""

    motion: Array
    brightness: Sequence[Brightness]
    first_errors: Sequence[Array]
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


def solved(window: Window, tuning: Tuning, parents: Sequence[Solved] = ()) -> Solved:
    now, frame, effort = window.place[0], window.frames[window.target], window.setup.effort
    known = [each for each in parents if now in each.relations]
    parents = [each for each in known if np.mean(_shown(each.relations[now], 1)) > _LEAST_SHOWN]
    if not parents or np.isnan(frame).any():
        tracks = tracks_of(window)
        return _kept(
            *fit(window, tuning, tracks=tracks), window, dict(zip(window.times, tracks, strict=True))
        )
    target = Track(frame, window.motion[window.target], 1)
    start = _start(window, replace(tuning, steps=4), parents)
    target.expect_noise(start, start.predict())
    start = Fit(start.bounded(frame, target.variances), target, None, False).held_to_target()
    if effort == "fast":
        return Solved(start.cropped(), (), {})
    others, sums = _related(window, parents), Sums(start.empty_sums(), np.zeros(0))
    for track in others.values():
        # The joined motion of far frames is as good as another step would make it.
        if track.distance == 1 or effort == "best":
            seen = start.predict(track.motion)
            track.expect_noise(start, seen)
            track.move(start, seen, is_first=False)
        misfits = track.compare(start)
        # A frame may agree with the parents and yet not with the target.
        track.first_errors = [
            np.maximum(old, new.error) for old, new in zip(track.first_errors, misfits, strict=True)
        ]
        track.weigh(start, misfits, is_first=False)
        track.add_to(start, sums.samples)
    target.add_as_target(start, sums.samples)
    maps = list(unexplained_maps([*others.values()], tuning)) if others else []
    state = Fit(replace(start, regularization_maps=maps), target, None, False)
    return _kept(state.solved(sums, [1.0]), sums, window, {**others, 0: target})


def _kept(state: Fit, sums: Sums, window: Window, tracks: Mapping[float, Track]) -> Solved:
    relations = {
        window.place[0] + int(time): Relation(each.motion, each.brightness, each.first_errors, each.odds)
        for time, each in tracks.items()
    }
    return Solved(state.result(sums), state.estimate.images, relations)


def _shown(relation: Relation, strictness: float) -> list[Array]:
    """From 0 to 1: whether the solved frame shows what this one does."""
    if not relation.outlyingness:
        return [np.ones_like(relation.motion[0])] * len(relation.brightness)
    return [1 / (1 + np.square(np.square((strictness * odd).clip(max=100)))) for odd in relation.outlyingness]


def _start(window: Window, tuning: Tuning, parents: Sequence[Solved]) -> Estimate:
    """The mean of the parents' images, and interpolation where none of them shows the same."""
    now, frame = window.place[0], window.frames[window.target]
    canvases = Canvas.for_channels(window.setup.cameras, frame.shape[1:])
    places = [canvases[0].places(each.relations[now].motion) for each in parents]
    shown = np.array([_shown(each.relations[now], _STRICTNESS) for each in parents])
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
    return Estimate(window.setup, tuning, canvases, (), ()).showing(images)


def _related(window: Window, parents: Sequence[Solved]) -> dict[float, Track]:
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
        track = tracks[time] = Track(frame, motion, abs(time))
        other, own, _ = known[-1 if time > 0 else 0]
        track.set_brightness(list(map(Brightness.over, other.brightness, own.brightness)))
        errors = [other.first_errors or own.first_errors for other, own, _ in known]
        track.first_errors = [np.minimum.reduce(each) for each in zip(*filter(None, errors), strict=True)]
    return tracks
