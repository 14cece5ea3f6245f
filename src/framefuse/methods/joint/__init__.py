"""The default method."""

from dataclasses import dataclass, replace

import numpy as np

from ...imaging.motion.search import search_motion
from ...stack.types import Array
from ..base import Reconstruction, SampleWeights, Window
from ..options import option
from .passes import accumulate, finalize, fit
from .start import tracks_of
from .state import Fit, Sums
from .tuning import Tuning, still_tuning, video_tuning


@dataclass(frozen=True, kw_only=True)
class Joint(Reconstruction):
    """Motion, the reliability of each sample and an edge-adaptive prior, refined in turn with the image.

    All samples are fitted at once by weighted least squares. Each pass measures the motion and the
    reliability again, against the last estimate, and learns the prior from that estimate's own patches.
    """

    smoothness: float = option(
        1.0, "Multiplies the prior's strength. More is smoother.", least=0.01, most=100
    )

    def default_radius(self, effort: str, scale: int) -> int:
        return video_tuning(effort, scale).radius

    def uses_views(self) -> bool:
        return True

    def uses_stills(self) -> bool:
        return True

    def needs_anchor(self) -> bool:
        return False

    def softening(self) -> float:
        return self.smoothness

    def pairwise_flow(self, first: Array, second: Array, effort: str) -> Array:
        return search_motion(first, second, finest=int(effort == "fast"))

    def tuning(self, window: Window) -> Tuning:
        tuning = (still_tuning if window.is_still else video_tuning)(window.setup.effort, window.setup.scale)
        return replace(tuning, smoothness=self.smoothness)

    def reconstruct(self, window: Window) -> Array:
        state, sums = fit(window, self.tuning(window))
        return state.result(sums)

    def sample_weights(self, window: Window) -> SampleWeights:
        tracks = tracks_of(window)
        state, sums = fit(window, self.tuning(window), tracks=tracks)
        weights = [np.mean(track.weights, axis=0) for track in tracks]
        return SampleWeights([track.motion for track in tracks], weights, state.result(sums))

    def initialize(self, window: Window) -> tuple[Fit, Sums]:
        return fit(window, self.tuning(window))

    def accumulate(self, draft: Fit, window: Window) -> Sums:
        return accumulate(draft, window)

    def finalize(self, draft: Fit, total: Sums) -> Array:
        return finalize(draft, total)
