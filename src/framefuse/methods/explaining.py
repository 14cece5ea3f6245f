"""Maps that show why a result is what it is."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..imaging.filters.smoothing import fill_holes, smooth
from ..imaging.operators.canvas import Canvas
from ..imaging.warps.flows import onto_target
from ..imaging.warps.resample import enlarged
from ..imaging.warps.spline import NEAREST
from ..stack.types import Array
from .base import Reconstruction, SampleWeights, Setup, Window
from .fusion.base import Fusion


@dataclass(frozen=True, kw_only=True)
class StandIn(Reconstruction):
    """Gets the very windows that `method` would. Of a long still, it looks at the first batch alone."""

    method: Reconstruction

    def default_radius(self, effort: str, scale: int) -> int:
        return self.method.default_radius(effort, scale)

    def uses_motion(self) -> bool:
        return self.method.uses_motion()

    def uses_views(self) -> bool:
        return self.method.uses_views()

    def needs_anchor(self) -> bool:
        return self.method.needs_anchor()

    def pairwise_flow(self, first: Array, second: Array, effort: str) -> Array:
        return self.method.pairwise_flow(first, second, effort)

    def halo(self, setup: Setup) -> int:
        return self.method.halo(setup)

    def _still_halo(self, setup: Setup) -> int:
        return self.method._still_halo(setup)

    def initialize(self, window: Window) -> tuple[Array, Array]:
        return self.reconstruct(window), np.zeros(1)

    def accumulate(self, draft: Any, window: Window) -> Array:
        return np.zeros(1)

    def finalize(self, draft: Any, total: Array) -> Array:
        return np.asarray(draft)


@dataclass(frozen=True, kw_only=True)
class Mapper(StandIn):
    def reconstruct(self, window: Window) -> Array:
        kind, window = window.setup.output, replace(window, setup=replace(window.setup, output="image"))
        return {"support": _support, "reliability": _reliability, "residual": _residual}[kind](
            self.method, window
        )


def _support(method: Reconstruction, window: Window) -> Array:
    if isinstance(method, Fusion):
        return method.fuse(window)[1]
    return support_of(window, method.sample_weights(window), range(len(window.frames)))


def support_of(window: Window, weights: SampleWeights, counted: Iterable[int]) -> Array:
    """The summed weight of these frames' samples in each high-resolution pixel."""
    canvas = Canvas(window.setup.cameras[0], window.frames[0].shape[1:])
    sums = canvas.empty_sums(len(window.frames[0]))
    for number in counted:
        for own, plane in zip(sums, window.frames[number], strict=True):
            canvas.add(own, plane, weights.motion[number], weights.trust[number])
    return np.stack([canvas.crop(own[..., NEAREST]) for own in sums])


def _reliability(method: Reconstruction, window: Window) -> Array:
    sample_weights = method.sample_weights(window)
    each = [
        np.nan_to_num(onto_target(np.where(np.isnan(frame), 0, np.sqrt(weights)), motion)).clip(0, 1)
        for n, (frame, motion, weights) in enumerate(
            zip(window.frames, sample_weights.motion, sample_weights.trust, strict=True)
        )
        if n != window.target or not window.is_anchored
    ]
    return enlarged(np.mean(each or [np.zeros_like(window.frames[0])], axis=0), window.setup.scale).astype(
        np.float32
    )


def _residual(method: Reconstruction, window: Window) -> Array:
    """The target less the camera's view of the result, in standard deviations of the noise."""
    frame, sample_weights = window.frames[window.target], method.sample_weights(window)
    result = method.reconstruct(window) if sample_weights.result is None else sample_weights.result
    motion, planes = sample_weights.motion[window.target], []
    for camera, plane, image in zip(window.setup.cameras, frame, result, strict=True):
        canvas = Canvas(camera, plane.shape)
        seen = canvas.photograph(fill_holes(image), motion)
        planes.append((plane - seen) / np.sqrt(camera.noise_variance(smooth(fill_holes(seen), 1))))
    residual = np.stack(planes)
    return enlarged(
        residual if window.is_anchored else onto_target(residual, motion), window.setup.scale
    ).astype(np.float32)
