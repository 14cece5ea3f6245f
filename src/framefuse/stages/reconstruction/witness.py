"""What a still rests on, gathered while it is solved."""

import zlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from ...imaging.filters.smoothing import smooth_known
from ...imaging.registration.sharpness import sharpness
from ...imaging.warps.flows import onto_target
from ...imaging.warps.resample import upscale
from ...methods.base import Reconstruction, SampleWeights, Window
from ...methods.explaining import support_of
from ...stack.types import Array

MAPS = ("uncertainty", "support")
LAYERS = ("image", "plain", *MAPS)
# The share of the noise's deviation that is added to the frames. More would change how the method treats them.
_NUDGE = 0.3
_UNCERTAINTY_WIDTH = 1.5  # In low-resolution pixels. One draw of noise gives a variance only as a local mean.


class FrameUse(NamedTuple):
    dy: float
    dx: float
    weight: float
    sharpness: float


@dataclass(frozen=True, eq=False)
class Testimony:
    """Of some frames. It can be summed, as a method's own sums can."""

    sums: Any
    nudged_sums: Any
    support: Array
    plain: Array  # The sum of the aligned frames, and their count.
    uses: Mapping[float, FrameUse]  # By the time from the target.

    def __add__(self, other: "Testimony | int") -> "Testimony":
        if isinstance(other, int):
            return self
        names = ("sums", "nudged_sums", "support", "plain")
        sums, nudged, support, plain = (getattr(self, name) + getattr(other, name) for name in names)
        return Testimony(sums, nudged, support, plain, {**other.uses, **self.uses})

    __radd__ = __add__


@dataclass(frozen=True, eq=False)
class Witness:
    """Runs a method on the frames, and again with a little more noise. The difference shows how far noise sways it."""

    method: Reconstruction
    is_mean: bool

    def solve(self, window: Window) -> tuple[dict[str, Array], Testimony]:
        """A still whose frames are all in one window."""
        weights = self.method.sample_weights(window)
        image = self.method.reconstruct(window) if weights.result is None else weights.result
        found = self._testimony(window, weights, range(len(window.frames)), 0, 0)
        return _layers(image, self.method.reconstruct(_nudged(window)), found, window), found

    def initialize(self, window: Window) -> tuple[Any, Testimony]:
        (draft, sums), (nudged, nudged_sums) = map(self.method.initialize, (window, _nudged(window)))
        weights = self.method._batch_weights(draft, window)
        found = self._testimony(window, weights, range(len(window.frames)), sums, nudged_sums)
        return (draft, nudged, replace(window, frames=(), motion=(), stills=())), found

    def accumulate(self, drafts: Any, window: Window) -> Testimony:
        sums = map(self.method.accumulate, drafts[:2], (window, _nudged(window)))
        others = [number for number in range(len(window.frames)) if number != window.target]
        return self._testimony(window, self.method._batch_weights(drafts[0], window), others, *sums)

    def finalize(self, drafts: Any, total: Testimony) -> dict[str, Array]:
        image, nudged = map(self.method.finalize, drafts[:2], (total.sums, total.nudged_sums))
        return _layers(image, nudged, total, drafts[2])

    def _testimony(
        self, window: Window, weights: SampleWeights, counted: Sequence[int], sums: Any, nudged_sums: Any
    ) -> Testimony:
        plain, uses = np.zeros((2, *window.frames[0].shape), np.float32), {}
        for number in counted:
            frame, motion, trust = window.frames[number], weights.motion[number], weights.trust[number]
            if self.is_mean or number == window.target:
                moved = onto_target(frame, motion)
                plain += [np.nan_to_num(moved), ~np.isnan(moved)]
            weight = np.mean(np.where(np.isnan(frame), 0, trust))
            dy, dx = motion.mean(axis=(1, 2)).tolist()
            uses[window.times[number]] = FrameUse(dy, dx, float(weight), sharpness(window.setup.guide(frame)))
        return Testimony(sums, nudged_sums, support_of(window, weights, counted), plain, uses)


def _nudged(window: Window) -> Window:
    frames = []
    for frame in window.frames:
        # Seeded by the frame itself, so that a run repeats exactly and copies of a frame stay copies.
        noise = np.random.default_rng(zlib.crc32(np.ascontiguousarray(frame).data)).standard_normal(
            frame.shape
        )
        pairs = zip(window.setup.cameras, frame, strict=True)
        variance = np.stack([camera.noise_variance(smooth_known(plane, 1)) for camera, plane in pairs])
        frames.append((frame + _NUDGE * np.sqrt(variance) * noise).astype(np.float32))
    return replace(window, frames=frames)


def _layers(image: Array, nudged: Array, found: Testimony, window: Window) -> dict[str, Array]:
    scale, unseen = window.setup.scale, 0 * image
    variance = np.stack(
        [smooth_known(plane**2, _UNCERTAINTY_WIDTH * scale) for plane in (nudged - image) / _NUDGE]
    )
    plain = found.plain[0] / np.where(found.plain[1] > 0, found.plain[1], np.float32(np.nan))
    layers = (
        image,
        upscale(plain, scale, window.setup.offset) + unseen,
        np.sqrt(variance) + unseen,
        found.support,
    )
    return {name: np.asarray(layer, np.float32) for name, layer in zip(LAYERS, layers, strict=True)}
