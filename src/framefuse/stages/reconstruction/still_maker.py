"""The tasks of a still: placing and screening each batch of frames, and handing it to the method."""

import warnings
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...imaging.camera.saturation import saturated_share, without_ripples, without_saturation
from ...imaging.registration.placing import Placed, Scene, mean_position
from ...imaging.temporal.clouds import CLOUDED, ClearView
from ...imaging.warps.flows import compose_flows, invert, move_fine
from ...methods.base import KeyFrame, Reconstruction, Setup, Window
from ...stack.graph import Deferred
from ...stack.types import Array
from .evidence_solver import MAPS, EvidenceSolver, FrameUse


@dataclass(frozen=True, eq=False)
class TileResult:
    layers: Mapping[str, Array]
    uses: Mapping[int, FrameUse]
    left_out: Mapping[int, str]


@dataclass(frozen=True, eq=False)
class _Sums:
    """What some frames add to a still: the method's sums, and why any of them were left out, by their time."""

    sums: Any
    left_out: Mapping[int, str]

    def __add__(self, other: "_Sums | int") -> "_Sums":
        if isinstance(other, int):  # The 0 that `sum` starts from.
            return self
        return _Sums(self.sums + other.sums, {**self.left_out, **other.left_out})

    __radd__ = __add__


@dataclass(frozen=True, eq=False)
class _Draft:
    """The result of the first batch, which every later batch is aligned to."""

    target: Array
    time: int
    scene: Scene
    clear_view: ClearView | None
    to_centre: Array | None  # Takes the target's pixels to the frames' mean position.
    saturated: Array | None = None
    total: _Sums = _Sums(0, {})
    state: Any = None
    layers: Mapping[str, Array] | None = None  # If there is no further batch.


@dataclass(frozen=True, eq=False)
class StillMaker:
    method: Reconstruction
    evidence: EvidenceSolver | None  # Runs the method, if there is to be evidence.
    setup: Setup
    is_mean: bool  # Whether the still shows the frames' mean, and not the scene of one frame.
    centred: bool  # Whether it lies at the frames' mean position.
    is_motion_given: bool
    origin: tuple[int, int] = (0, 0)
    centre: Array | None = None  # For tiles: the shift from the target to the mean position, which all share.

    def initialize(
        self, batch: Deferred, times: Sequence[int], time: int, is_all: bool, stills: Sequence[KeyFrame]
    ) -> _Draft:
        motion, *frames = batch.load()
        is_free = self.centred and self.centre is None and not motion
        images = [self.setup.guide(frame) for frame in frames]
        scene, target, placed = Scene.study(
            images, None if is_free else times.index(time), motion, self.is_mean
        )
        shown = [n for n, each in enumerate(placed) if not each.left_out]
        motion = [each.motion for each in placed]
        clear_view = (
            ClearView.of([frames[n] for n in shown], [motion[n] for n in shown]) if self.is_mean else None
        )
        frames, left_out = self._screened(frames, times, placed, clear_view)
        draft = _Draft(frames[target], times[target], scene, clear_view, self._to_centre(placed))
        window = self._window(draft, frames, target, times, motion)
        window = replace(window, stills=stills, place=(times[target], *self.origin))
        draft = replace(draft, saturated=saturated_share(window.frames, window.motion, self._ceilings()))
        if is_all:
            layers, sums = (
                self.evidence.solve(window)
                if self.evidence
                else ({"image": self.method.reconstruct(window)}, 0)
            )
            return replace(draft, total=_Sums(sums, left_out), layers=layers)
        state, sums = (self.evidence or self.method).initialize(window)
        return replace(draft, total=_Sums(sums, left_out), state=state)

    def accumulate(self, draft: _Draft, batch: Deferred, times: Sequence[int]) -> _Sums:
        motion, *frames = batch.load()
        placed = draft.scene.place([self.setup.guide(frame) for frame in frames], motion)
        frames, left_out = self._screened(frames, times, placed, draft.clear_view)
        motion = [np.zeros_like(placed[0].motion), *(each.motion for each in placed)]
        window = self._window(draft, [draft.target, *frames], 0, [draft.time, *times], motion)
        return _Sums((self.evidence or self.method).accumulate(draft.state, window), left_out)

    def finalize(self, draft: _Draft, others: _Sums | int) -> TileResult:
        total = draft.total + others
        for words in left_out_in_words(total.left_out):
            warnings.warn(f"the still leaves out {words}", stacklevel=2)
        if draft.layers is not None:
            layers = dict(draft.layers)
        elif self.evidence:
            layers = self.evidence.finalize(draft.state, total.sums)
        else:
            layers = {"image": self.method.finalize(draft.state, total.sums)}
        if draft.saturated is not None and self.setup.output == "image":
            layers["image"] = without_ripples(layers["image"], draft.saturated, self.setup.cameras)
        uses = {draft.time + int(time): use for time, use in total.sums.uses.items()} if self.evidence else {}
        if draft.to_centre is not None and self.method.needs_anchor():
            layers = {name: move_fine(own, draft.to_centre, self.setup.scale) for name, own in layers.items()}
            layers |= {name: own.clip(0) for name, own in layers.items() if name in MAPS}
            dy, dx = draft.to_centre.mean(axis=(1, 2)).tolist()
            uses = {time: use._replace(dy=use.dy + dy, dx=use.dx + dx) for time, use in uses.items()}
        return TileResult(layers, uses, total.left_out)

    def _screened(
        self,
        frames: Sequence[Array],
        times: Sequence[int],
        placed: Sequence[Placed],
        clear_view: ClearView | None,
    ) -> tuple[list[Array], dict[int, str]]:
        """The frames with NaN where they do not show the scene, and the reasons by time."""
        screened, reasons = list(frames), {}
        for n, (time, each) in enumerate(zip(times, placed, strict=True)):
            hidden = np.array(bool(each.left_out))
            if clear_view is not None and not hidden:
                hidden = clear_view.clouds(frames[n], each.motion, self.setup.cameras)
            if hidden.any():
                screened[n], reasons[time] = (
                    np.where(hidden, np.float32(np.nan), frames[n]),
                    each.left_out or CLOUDED,
                )
        return screened, reasons

    def _ceilings(self) -> list[float]:
        return [camera.ceiling for camera in self.setup.cameras]

    def _to_centre(self, placed: Sequence[Placed]) -> Array | None:
        if not self.centred:
            return None
        if self.centre is not None:
            return np.zeros_like(placed[0].motion) + self.centre.astype(np.float32)[:, None, None]
        used = [each for each in placed if not each.left_out]
        sure = [each for each in used if each.is_sure]
        # The frames that were not placed stay where they are, so if they are most, that is the mean position.
        return invert(mean_position([each.motion for each in (sure if 2 * len(sure) > len(used) else used)]))

    def _window(
        self,
        draft: _Draft,
        frames: Sequence[Array],
        target: int,
        times: Sequence[int],
        motion: Sequence[Array],
    ) -> Window:
        anchored = not self.is_mean or self.method.needs_anchor()
        frames = without_saturation(frames, motion, self._ceilings())
        if draft.to_centre is not None and not anchored:
            motion = [compose_flows(moved, draft.to_centre) for moved in motion]
        offsets = [time - draft.time for time in times]
        return Window(
            self.setup,
            frames,
            target,
            offsets,
            motion,
            self.is_motion_given,
            is_still=True,
            is_anchored=anchored,
        )


def left_out_in_words(left_out: Mapping[int, str]) -> Iterator[str]:
    for reason in sorted(set(left_out.values())):
        times = sorted(time for time, own in left_out.items() if own == reason)
        yield f"{'parts of ' * (reason == CLOUDED)}frame{'s' * (len(times) > 1)} {', '.join(map(str, times))}: {reason}"
