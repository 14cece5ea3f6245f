"""What the joint method carries from one pass, or one batch of frames, to the next."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...imaging.operators.consistency import NARROW, WIDE
from ...stack.types import Array
from .estimate import Estimate
from .mean_frame import Consensus, MeanFrame
from .track import Track


@dataclass(frozen=True, eq=False)
class Sums:
    """All that is kept of some frames, in a size that does not depend on their number."""

    samples: Array  # The normal equations.
    mean_frame: Array  # Empty if there is a target frame.

    def __add__(self, other: "Sums | int") -> "Sums":
        if isinstance(other, int):  # The 0 that `sum` starts from.
            return self
        return Sums(self.samples + other.samples, self.mean_frame + other.mean_frame)

    __radd__ = __add__


@dataclass(frozen=True, eq=False)
class Fit:
    """An estimate, and what it must agree with: the target frame, or else what is usual among the frames."""

    estimate: Estimate
    target: Track | None
    consensus: Consensus | None
    is_still: bool

    def solved(self, sums: Sums, stages: Sequence[float]) -> "Fit":
        estimate, samples = self.estimate, sums.samples
        if self.consensus is not None:
            mean, samples = MeanFrame(sums.mean_frame), samples.copy()
            mean.add_to(estimate, samples)
            estimate = estimate if estimate.quadratic_terms else estimate.bounded(mean.frame, mean.variance)
        return replace(self, estimate=estimate.solved(samples, stages))

    def result(self, sums: Sums) -> Array:
        estimate, setup = self.estimate, self.estimate.setup
        if self.consensus is not None:
            mean = MeanFrame(sums.mean_frame)
            image = estimate.agreeing_with(mean.frame, mean.variance, NARROW).result(sums.samples)
            return mean.at_mean_brightness(image, setup.scale, setup.offset)
        if self.is_still:
            # All frames together measure faint things far better than the target alone.
            estimate = estimate.agreeing_with(*estimate.pooled(sums.samples), NARROW)
        return replace(self, estimate=estimate).held_to_target().result(sums.samples)

    def held_to_target(self) -> Estimate:
        estimate, target = self.estimate, self.target
        if target is None:
            return estimate
        variances = [own + np.float32(estimate.tuning.target_error_variance) for own in target.variances]
        return estimate.agreeing_with(
            target.frame, variances, WIDE if self.is_still else NARROW, not self.is_still
        )
