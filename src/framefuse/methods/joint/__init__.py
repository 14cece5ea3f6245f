"""The default method. `passes.py` holds its loop, and docs/methods/joint.md its formulas."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...imaging.camera.colours import Picture
from ...imaging.motion.search import search_motion
from ...stack.types import Array
from ..base import Reconstruction, SampleWeights, Setup, Window
from ..options import option
from . import passes
from .chroma import chroma_sums
from .colours import in_colour, solver_window, to_colours
from .passes import Draft, Sums
from .sharing import Sharing
from .track import Track, tracks_of
from .tuning import Tuning, still_tuning, strength_for, video_tuning

_ROOM_FOR_MOTION = 20  # The part of the usual halo that allows for unknown motion.


@dataclass(frozen=True, kw_only=True)
class Joint(Reconstruction):
    """Motion, the reliability of each sample and an edge-adaptive prior, refined in turn with the image.

    All samples are fitted at once by weighted least squares. Each pass measures the motion and the
    reliability again, against the last estimate, and learns the prior from that estimate's own patches.

    References
    ----------
    Park, Park and Kang, "Super-resolution image reconstruction: a technical overview" (2003), for the
    model.

    Kroeger, Timofte, Dai and Van Gool, "Fast optical flow using dense inverse search" (2016), for the first
    motion.
    """

    smoothness: float = option(
        1.0, "Multiplies the prior's strength. More is smoother.", least=0.01, most=100
    )
    luma: bool = option(
        True, "Solve only the brightness of a colour picture in full, and the colour from it."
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
        return in_colour(window, self._fit(window).result())

    def sample_weights(self, window: Window) -> SampleWeights:
        fit = self._fit(window)
        result = in_colour(window, fit.result()) if self._has_builtin_reconstruct() else None
        return replace(_weights_of(fit.tracks), result=result)

    def initialize(self, window: Window) -> tuple[Draft, Sums]:
        fit = self._fit(window)
        chroma = chroma_sums(window, range(len(window.frames)))
        return replace(fit.draft, setup=window.setup), replace(fit.sums, chroma=chroma)

    def accumulate(self, draft: Draft, window: Window) -> Sums:
        others = [n for n in range(len(window.frames)) if n != window.target]
        tracks = tracks_of(solver_window(window))
        sums = passes.compare_batch(draft, window, [tracks[n] for n in others])[1]
        return replace(sums, chroma=chroma_sums(window, others))

    def finalize(self, draft: Draft, total: Sums) -> Array:
        return to_colours(draft.setup or draft.estimate.setup, passes.finalize(draft, total), total.chroma)

    def _fit(self, window: Window) -> passes.Fit:
        return passes.fit_window(solver_window(window), self.tuning(window))

    def _still_halo(self, setup: Setup) -> int:
        return max(self.halo(setup) - _ROOM_FOR_MOTION, 1)

    def _solves_luma(self) -> bool:
        return self.luma

    def _has_builtin_reconstruct(self) -> bool:
        """A subclass that overrides `reconstruct` must have it called, so it gets no short cuts."""
        return type(self).reconstruct is Joint.reconstruct

    def _sharing(self) -> Sharing | None:
        return Sharing(self.tuning) if self._has_builtin_reconstruct() else None

    def _batch_weights(self, draft: Draft, window: Window) -> SampleWeights:
        return _weights_of(passes.compare_batch(draft, window, tracks_of(solver_window(window)))[0])

    def _recorded(self, setup: Setup) -> dict[str, Any]:
        found = {"strength": [strength_for(camera) for camera in setup.cameras]}
        return found | (
            {"luma": setup.colours.weights.astype(float).round(4).tolist()}
            if isinstance(setup.colours, Picture)
            else {}
        )


def _weights_of(tracks: Sequence[Track]) -> SampleWeights:
    weights = [np.mean(track.weights, axis=0) / track.copies for track in tracks]
    return SampleWeights([track.motion for track in tracks], weights)
