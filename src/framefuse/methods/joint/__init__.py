"""The default method. `passes.py` holds its loop, and docs/methods/joint.md its formulas."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...imaging.motion.search import search_motion
from ...stack.types import Array
from ..base import Reconstruction, SampleWeights, Setup, Window
from ..options import option
from . import passes
from .passes import Draft, Sums
from .sharing import Sharing
from .tuning import Tuning, still_tuning, strength_for, video_tuning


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
        return passes.fit_window(window, self.tuning(window)).result()

    def sample_weights(self, window: Window) -> SampleWeights:
        fit = passes.fit_window(window, self.tuning(window))
        weights = [np.mean(track.weights, axis=0) for track in fit.tracks]
        return SampleWeights([track.motion for track in fit.tracks], weights, fit.result())

    def initialize(self, window: Window) -> tuple[Draft, Sums]:
        fit = passes.fit_window(window, self.tuning(window))
        return fit.draft, fit.sums

    def accumulate(self, draft: Draft, window: Window) -> Sums:
        return passes.accumulate(draft, window)

    def finalize(self, draft: Draft, total: Sums) -> Array:
        return passes.finalize(draft, total)

    def _sharing(self) -> Sharing | None:
        # Frames that start from each other bypass `reconstruct`, so a subclass's own must rule that out.
        return Sharing(self.tuning) if type(self).reconstruct is Joint.reconstruct else None

    def _recorded(self, setup: Setup) -> dict[str, Any]:
        return {"strength": [strength_for(camera) for camera in setup.cameras]}
