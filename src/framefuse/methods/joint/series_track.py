"""One frame of a still."""

from collections.abc import Sequence

import numpy as np

from ...imaging.assessment.phases import phase_spread
from ...imaging.filters.smoothing import smooth_known
from ...imaging.motion.search import search_motion
from ...imaging.optimize.solvers import dot
from ...imaging.registration.aligner import SURE, agreement
from ...imaging.registration.alignment import Fit, displacement, fit_motion, matrix_of
from ...imaging.warps.flows import compose_flows, warp_image
from ...stack.types import Array
from .estimate import Estimate
from .track import Track
from .weights import Misfit

_LEEWAY = 1.0  # How many pixels a frame may move without proof that it matches.
_FALSE_SHIFT = 0.3  # The most that aliasing alone seems to move a frame's corner.
_LEAST_SPREAD = 0.07  # Of the sub-pixel offsets: that of a standard deviation of 0.06 pixels.


class SeriesTrack(Track):
    """A frame of a still. It moves as a whole, which is far more exact, except where it clearly does not."""

    remembers = (
        False  # Among many frames one sample hardly sways the estimate, and the first one was much noisier.
    )

    def __init__(self, frame: Array, motion: Array, copies: int, count: int) -> None:
        # The errors of the model are much alike in all `count` frames, so they do not average out as noise does.
        super().__init__(frame, motion, min(count, 24) / 4)
        self.copies = copies
        self._fit = self._sure = Fit(matrix_of(motion))
        self._local: Array | None = None
        self.whole_pixels: Array | None = None  # See `hold_aligned`.
        self.usual_variances: list[Array] = []
        self.correlation = 1.0  # Of its detail with the estimate's.
        self.acceptance = 1.0

    def level(self, estimate: Estimate, seen: list[Array]) -> None:
        super().level(estimate, seen)
        pair = np.stack([estimate.setup.guide(self.frame), estimate.setup.guide(seen)[0]])
        pair[:, np.isnan(pair).any(axis=0)] = np.nan
        theirs, ours = (
            np.nan_to_num(image * 0 + smooth_known(image, 1) - smooth_known(image, 4)) for image in pair
        )
        self.correlation = dot(theirs, ours) / np.sqrt(dot(theirs, theirs) * dot(ours, ours) + 1e-3)

    def weigh(self, estimate: Estimate, misfits: list[Misfit], is_first: bool) -> None:
        super().weigh(estimate, misfits, is_first)
        self.weights = [own * np.float32(self.acceptance) for own in self.weights]

    def expect(self, usual_error: Array) -> None:
        """`usual_error`, (c, y, x) on the result's grid, is no cause to be an outlier."""
        pairs = zip(self.variances, usual_error, strict=True)
        self.usual_variances = [own + np.nan_to_num(warp_image(usual, self.motion)) for own, usual in pairs]

    def outlyingness(self, estimate: Estimate, misfits: list[Misfit]) -> list[Array]:
        pairs = zip(misfits, self.usual_variances or self.variances, strict=True)
        return [misfit.outlyingness(misfit.error, variance, estimate.tuning) for misfit, variance in pairs]

    def move(self, estimate: Estimate, seen: list[Array], is_first: bool) -> None:
        guide = estimate.setup.guide
        image, variance = guide(self.levelled), guide.variance(self.variances)

        def predict(moved: Array) -> Array:
            return guide(estimate.predict(moved))

        # Only fine detail places the frame, and only where it has not changed.
        weights = guide.variance(self.weights) / variance
        self._fit = fit_motion(
            image, predict, self._fit, "affine", steps=3, tolerance=0.005, weights=weights, slow=2
        )
        whole = displacement(self._fit.matrix, image.shape)
        as_whole = predict(whole)[0]
        if np.abs(whole - displacement(self._sure.matrix, image.shape)).max() > _LEEWAY:
            # On a frame that shows something else, the fit wanders off.
            if agreement(image, as_whole)[1] > SURE:
                self._sure = self._fit
            else:
                self._fit, whole = self._sure, displacement(self._sure.matrix, image.shape)
                as_whole = predict(whole)[0]
        if self.whole_pixels is not None and np.abs(whole - self.whole_pixels).max() < _FALSE_SHIFT:
            whole = self.whole_pixels
        if self._local is None:
            self._local = compose_flows(search_motion(image, as_whole, finest=1), whole)
        self.motion = self._local
        super().move(estimate, estimate.predict(self.motion), is_first)
        self._local = self.motion
        whole_error, local_error = (
            smooth_known((image - shown) ** 2 / variance, 4) + 0.2
            for shown in (as_whole, predict(self._local)[0])
        )
        share = np.clip((whole_error / local_error - 1.3) / 0.4, 0, 1)
        # Non-rigid motion can make any changed ground a little more alike. True motion explains most of the detail.
        detail = smooth_known((image - smooth_known(image, 4)) ** 2 / variance, 4)
        share *= np.clip((0.4 - (local_error - 1.2) / (detail + 1)) / 0.2, 0, 1)
        self.motion = whole + share * (self._local - whole)


def hold_aligned(tracks: Sequence[SeriesTrack], target: int) -> None:
    """If all frames sample the same places, as when another program has aligned them, keep it so.

    Their slight offsets are then errors, and unfolding aliases from those would invent strong detail.
    """
    offsets = np.array([track.motion[:, ::8, ::8].reshape(2, -1).T for track in tracks])
    if phase_spread(offsets).max() < _LEAST_SPREAD:
        common = tracks[target].motion
        for track in tracks:
            track.whole_pixels = common + np.round(track.motion - common)
