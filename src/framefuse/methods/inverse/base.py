"""What the methods share: the choice of prior, the samples' sums, and stills in flat memory."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...imaging.camera.model import Camera
from ...imaging.filters.smoothing import median_known
from ...imaging.motion.blocks.interpolation import enlarge
from ...imaging.operators.canvas import Canvas
from ...imaging.operators.normal_equations import NormalEquations
from ...imaging.optimize.solvers import conjugate_gradient
from ...imaging.warps.flows import onto_target
from ...stack.types import Array
from .. import registry
from ..base import Reconstruction, Setup, Window
from ..motion.base import MotionMethod
from ..options import Published, option
from ..priors.base import Prior
from .strength import typical_cost

PRIOR_HELP = "A prior of restore, by name or with its options, or none."


@dataclass(frozen=True, eq=False)
class Fit:
    """For each channel, its model and the image on that canvas."""

    canvases: Sequence[Canvas]
    images: Sequence[Array]

    @classmethod
    def interpolating(cls, window: Window, kind: str = "spline") -> "Fit":
        frame = window.frames[window.target]
        if np.isnan(frame).any():
            moved = [onto_target(*pair) for pair in zip(window.frames, window.motion, strict=True)]
            frame = np.where(np.isnan(frame), median_known(np.stack(moved)), frame)
        canvases = Canvas.for_channels(window.setup.cameras, frame.shape[1:])
        scale, offset = window.setup.scale, window.setup.offset
        images = [
            canvas.interpolate(plane)
            if kind == "spline"
            else canvas.embed(enlarge(plane, scale, offset, kind))
            for canvas, plane in zip(canvases, frame, strict=True)
        ]
        return cls(canvases, images)

    def result(self, sums: Array) -> Array:
        parts = zip(self.canvases, self.images, sums, strict=True)
        return np.stack(
            [
                np.where(canvas.seen(own), canvas.crop(image), np.float32(np.nan))
                for canvas, image, own in parts
            ]
        )


@dataclass(frozen=True, kw_only=True)
class Inverse(Published, Reconstruction):
    """Minimises a misfit to all samples plus ``strength * prior``, for each channel."""

    prior: str | Prior = option("none", PRIOR_HELP)
    strength: float | None = option(
        None,
        "Weight of the prior, with the stack's range taken as 255. By default it follows the noise.",
        most=1e6,
    )
    iterations: int = option(5, "Conjugate gradient steps.", least=1, most=1000)
    interpolation: str = option(
        "spline",
        "How the first estimate is made from the target frame.",
        choices=("spline", "bicubic", "6-tap"),
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        self._prior()

    def motion_method(self) -> MotionMethod:
        raise NotImplementedError

    def usual_penalty(self, camera: Camera) -> float:
        """By default, `strength` times the prior's cost for each pixel of a typical picture."""
        raise NotImplementedError

    def weights(self, fit: Fit, window: Window) -> list[Array]:
        """For each frame, how much its samples count in a least-squares fit; it broadcasts to (c, y, x)."""
        raise NotImplementedError

    def solve(self, equations: NormalEquations, prior: Prior, strength: float, start: Array) -> Array:
        raise NotImplementedError

    def solve_without_prior(self, equations: NormalEquations, start: Array) -> Array:
        return conjugate_gradient(equations.apply, equations.right_side, start, self.iterations)

    def reweightings(self) -> int:
        """How often the samples are weighed and the image solved for."""
        return 1

    def pairwise_flow(self, first: Array, second: Array, effort: str) -> Array:
        return self.motion_method().estimate(first, second)

    def halo(self, setup: Setup) -> int:
        return max(super().halo(setup), self.motion_method().halo())

    def reconstruct(self, window: Window) -> Array:
        fit, sums = self.initialize(window)
        return fit.result(sums)

    def initialize(self, window: Window) -> tuple[Fit, Array]:
        window = self._refined(window)
        fit = Fit.interpolating(window, self.interpolation)
        for _ in range(self.reweightings()):
            sums = self._sums(fit, window)
            fit = self._solved(fit, sums)
        return fit, sums

    def accumulate(self, draft: Fit, window: Window) -> Array:
        return self._sums(draft, window, skip=window.target)

    def finalize(self, draft: Fit, total: Array) -> Array:
        return self._solved(draft, total).result(total)

    def _prior(self) -> Prior | None:
        return None if self.prior == "none" else registry.resolve("prior", self.prior)

    def _refined(self, window: Window) -> Window:
        # A still's frames move as a whole, which is more exact than any local estimate.
        if window.motion_is_given or window.is_still:
            return window
        guide, refine = window.setup.guide, self.motion_method().refine
        target = guide(window.frames[window.target])
        parts = zip(window.frames, window.motion, window.times, strict=True)
        motion = [
            refine(guide(frame), target, moved) if abs(time) > 1 else moved for frame, moved, time in parts
        ]
        return replace(window, motion=motion)

    def _sums(self, fit: Fit, window: Window, skip: int | None = None) -> Array:
        sums = fit.canvases[0].empty_sums(len(fit.canvases))
        for index, weights in enumerate(self.weights(fit, window)):
            if index == skip:
                continue
            frame = window.frames[index]
            weights = np.broadcast_to(weights, frame.shape)
            for canvas, own, plane, weight in zip(fit.canvases, sums, frame, weights, strict=True):
                canvas.add(own, plane, window.motion[index], np.array(weight, np.float32))
        return sums

    def _solved(self, fit: Fit, sums: Array) -> Fit:
        prior, images = self._prior(), []
        for canvas, own, image in zip(fit.canvases, sums, fit.images, strict=True):
            equations, strength = NormalEquations(canvas, own), self.strength
            if prior is None or strength == 0:
                images.append(self.solve_without_prior(equations, image))
                continue
            if strength is None:
                strength = self.usual_penalty(canvas.camera) / typical_cost(prior)
            images.append(self.solve(equations, prior, strength, image))
        return replace(fit, images=images)
