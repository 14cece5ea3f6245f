"""Solving a still together with its uncertainty, its support and the weight of each frame."""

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
_ADDED_NOISE = 0.3
_UNCERTAINTY_WIDTH = 1.5  # In low-resolution pixels. One draw of noise gives a variance only as a local mean.


class FrameUse(NamedTuple):
    dy: float
    dx: float
    weight: float
    sharpness: float


@dataclass(frozen=True, eq=False)
class EvidenceSums:
    """What a batch of frames contributes. Batches are added up, like a method's own sums."""

    sums: Any
    noisier_sums: Any
    support: Array
    plain: Array  # The sum of the aligned frames, and their count.
    uses: Mapping[float, FrameUse]  # By the time from the target.

    def __add__(self, other: "EvidenceSums | int") -> "EvidenceSums":
        if isinstance(other, int):
            return self
        return EvidenceSums(
            self.sums + other.sums,
            self.noisier_sums + other.noisier_sums,
            self.support + other.support,
            self.plain + other.plain,
            {**other.uses, **self.uses},
        )

    __radd__ = __add__


@dataclass(frozen=True, eq=False)
class EvidenceSolver:
    """Runs a method on the frames, and again with a little more noise. The difference gives the uncertainty."""

    method: Reconstruction
    is_mean: bool

    def solve(self, window: Window) -> tuple[dict[str, Array], EvidenceSums]:
        """A still whose frames are all in one window."""
        weights = self.method.sample_weights(window)
        image = self.method.reconstruct(window) if weights.result is None else weights.result
        found = self._sums(window, weights, range(len(window.frames)), 0, 0)
        return _layers(image, self.method.reconstruct(_with_added_noise(window)), found, window), found

    def initialize(self, window: Window) -> tuple[Any, EvidenceSums]:
        (draft, sums), (noisier, noisier_sums) = map(
            self.method.initialize, (window, _with_added_noise(window))
        )
        weights = self.method._batch_weights(draft, window)
        found = self._sums(window, weights, range(len(window.frames)), sums, noisier_sums)
        return (draft, noisier, replace(window, frames=(), motion=(), stills=())), found

    def accumulate(self, drafts: Any, window: Window) -> EvidenceSums:
        sums = map(self.method.accumulate, drafts[:2], (window, _with_added_noise(window)))
        others = [number for number in range(len(window.frames)) if number != window.target]
        return self._sums(window, self.method._batch_weights(drafts[0], window), others, *sums)

    def finalize(self, drafts: Any, total: EvidenceSums) -> dict[str, Array]:
        image, noisier = map(self.method.finalize, drafts[:2], (total.sums, total.noisier_sums))
        return _layers(image, noisier, total, drafts[2])

    def _sums(
        self, window: Window, weights: SampleWeights, counted: Sequence[int], sums: Any, noisier_sums: Any
    ) -> EvidenceSums:
        plain, uses = np.zeros((2, *window.frames[0].shape), np.float32), {}
        for number in counted:
            frame, motion, trust = window.frames[number], weights.motion[number], weights.trust[number]
            if self.is_mean or number == window.target:
                moved = onto_target(frame, motion)
                plain += [np.nan_to_num(moved), ~np.isnan(moved)]
            weight = np.mean(np.where(np.isnan(frame), 0, trust))
            dy, dx = motion.mean(axis=(1, 2)).tolist()
            uses[window.times[number]] = FrameUse(dy, dx, float(weight), sharpness(window.setup.guide(frame)))
        return EvidenceSums(sums, noisier_sums, support_of(window, weights, counted), plain, uses)


def _with_added_noise(window: Window) -> Window:
    frames = []
    for frame in window.frames:
        # Seeded by the frame itself, so that a run repeats exactly and copies of a frame stay copies.
        noise = np.random.default_rng(zlib.crc32(np.ascontiguousarray(frame).data)).standard_normal(
            frame.shape
        )
        pairs = zip(window.setup.cameras, frame, strict=True)
        variance = np.stack([camera.noise_variance(smooth_known(plane, 1)) for camera, plane in pairs])
        frames.append((frame + _ADDED_NOISE * np.sqrt(variance) * noise).astype(np.float32))
    return replace(window, frames=frames)


def _layers(image: Array, noisier: Array, found: EvidenceSums, window: Window) -> dict[str, Array]:
    scale, unseen = window.setup.scale, 0 * image  # NaN where the image is, and 0 elsewhere.
    variance = np.stack(
        [smooth_known(plane**2, _UNCERTAINTY_WIDTH * scale) for plane in (noisier - image) / _ADDED_NOISE]
    )
    plain = found.plain[0] / np.where(found.plain[1] > 0, found.plain[1], np.float32(np.nan))
    layers = (
        image,
        upscale(plain, scale, window.setup.offset) + unseen,
        np.sqrt(variance) + unseen,
        found.support,
    )
    return {name: np.asarray(layer, np.float32) for name, layer in zip(LAYERS, layers, strict=True)}
