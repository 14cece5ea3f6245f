"""Richardson-Lucy deconvolution of a (z, y, x) volume, and the choice of when to stop."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import ndimage, special

from ...imaging.camera.noise import Noise
from ...imaging.microscope.convolution import Convolution, convolution
from ...stack.types import Array
from ..options import Options, option

_MOST_AUTOMATIC = 100
_HELD_OUT = 1 / 8
_LEAST_IMPROVEMENT = 1e-3  # The share by which the held-out deviance must fall for more iterations to count.
_FAINTEST = np.float32(1e-5)  # In working units. Zero could never grow again.
_FLUX_REACH = 6  # Of the box over which flux is balanced.
_UNSEEN = 1e-3  # A voxel that sends less of its light to usable pixels is not estimated.


@dataclass(frozen=True, kw_only=True)
class RichardsonLucy(Options):
    """Deconvolution for counted photons, in 2-D or 3-D. It keeps flux and stays non-negative.

    Each iteration multiplies the estimate by ``adjoint(image / blur(estimate))``. It is accelerated by
    extrapolation, so `n` iterations go about as far as ``n**2 / 8 + n / 2`` plain ones.

    References
    ----------
    Richardson, "Bayesian-based iterative method of image restoration" (1972).

    Lucy, "An iterative technique for the rectification of observed distributions" (1974).

    Biggs and Andrews, "Acceleration of iterative image restoration algorithms" (1997).
    """

    iterations: int | None = option(
        None,
        "More is sharper and noisier. By default, the count that best predicts held-out pixels, for each channel.",
        least=1,
        most=10_000,
    )
    edges: str = option(
        "mirror",
        "What lies beyond the stack: its mirror image, which keeps the recorded flux; or, if open, unknown "
        "specimen, which also gives back the light that left the stack, and is slower.",
        choices=("mirror", "open"),
    )


@dataclass(frozen=True, eq=False)
class Deconvolver:
    """For one channel. Nothing here depends on the volume, so all tiles and time points are treated alike."""

    psf: Array  # (z, y, x), with odd sides.
    noise: Noise
    unit: float  # About 1/255 of the range of values.
    edges: str

    def deconvolve(self, volume: Array, iterations: int) -> Array:
        """In the volume's own units, and no lower than the camera's offset. NaN stays NaN."""
        usable, counts = ~np.isnan(volume), self._counts(volume)
        blur = convolution(volume.shape, self.psf, self.edges)
        scene, _ = next(itertools.islice(self._iterates(blur, counts, usable), iterations - 1, None))
        estimate = scene[blur.inside]
        if self._shift:
            estimate = self._with_flux_restored(estimate, counts - self._shift - blur.forward(scene), usable)
        result = estimate * np.float32(self.unit) + np.float32(self.noise.offset)
        result[~usable] = np.nan
        return result

    def best_iterations(self, volume: Array) -> int:
        """Cross-validation: some voxels are left out, and the Poisson deviance of their prediction is watched.

        Unlike splitting each voxel's photons, that does not need the gain to be right.
        """
        usable, counts = ~np.isnan(volume), self._counts(volume)
        held = usable & (np.random.default_rng(0).random(volume.shape, np.float32) < _HELD_OUT)
        where = np.nonzero(held)
        seen = counts[where].clip(0).astype(float)
        if not seen.any():
            return 1
        # One stray photon where none was predicted must not decide.
        stray = 0.02 * seen.mean()
        blur, best, least = convolution(volume.shape, self.psf, self.edges), 1, np.inf
        for count, (_, predicted) in enumerate(self._iterates(blur, counts, usable & ~held), 1):
            deviance = special.kl_div(seen + stray, predicted[where] + stray).sum()
            if deviance < (1 - _LEAST_IMPROVEMENT) * least:
                best, least = count, deviance
            if count >= min(best + 3 + best // 8, _MOST_AUTOMATIC):
                break
        return best

    def halo(self, iterations: int) -> list[int]:
        """Along each axis. A tile's edge is felt as far as the PSF's faint skirt, and further with each iteration."""
        halo = []
        for axis, side in enumerate(self.psf.shape):
            distances = np.abs(np.arange(side) - side // 2)
            profile = np.moveaxis(self.psf, axis, 0).reshape(side, -1)
            skirt = np.searchsorted(np.bincount(distances, profile.sum(axis=1)).cumsum(), 0.995)
            core = distances[profile.max(axis=1) >= self.psf.max() / 2].max() + 1
            reach = max(1.5 * skirt + 2 * core * np.sqrt(iterations), skirt + 2 * _FLUX_REACH)
            halo.append(int(reach) if side > 1 else 0)
        return halo

    def _with_flux_restored(self, estimate: Array, unexplained: Array, usable: Array) -> Array:
        """With a shift the steps no longer keep flux: read noise leaves a faint glow where there is nothing.

        So what the frames do not show is taken from the faint voxels nearby, which spares bright things.
        """
        sides = [2 * _FLUX_REACH + 1 if side > 1 else 1 for side in self.psf.shape]
        faint = np.minimum(estimate, self._shift) * usable
        lacking, available = (ndimage.uniform_filter(each, sides) for each in (unexplained * usable, faint))
        share = ndimage.uniform_filter(lacking / np.maximum(available, self._shift / 1000), sides)
        return estimate + faint * np.maximum(share, -1)

    @property
    def _shift(self) -> np.float32:
        """Adding ``read**2 / gain`` to data and model makes read noise look like shot noise.

        After Snyder, Hammoud and White, "Image recovery from data acquired with a charge-coupled-device
        camera". The bounds keep dark voxels from ruling the steps, or from stalling them.
        """
        read, gain = self.noise.read, self.noise.gain
        return np.float32(read * (np.clip(read / gain, 1, 5) if gain else 5) / self.unit)

    def _counts(self, volume: Array) -> Array:
        """Noise may take them below zero. Clipping it there would add flux."""
        above = ((volume - self.noise.offset) / self.unit).astype(np.float32)
        return np.nan_to_num(np.maximum(above + self._shift, -4 * self._shift), copy=False)

    def _iterates(self, blur: Convolution, counts: Array, usable: Array) -> Iterator[tuple[Array, Array]]:
        """Each estimate, and the counts that were predicted on the way to it."""
        shift, weights = self._shift, usable.astype(np.float32)
        counts = counts * weights
        sensitivity = blur.adjoint(weights)
        normaliser = (sensitivity > _UNSEEN) / np.maximum(sensitivity, np.float32(_UNSEEN))
        # The first step from any flat start, taken before the shift so that the start's level drops out.
        estimate = np.maximum(blur.adjoint(counts) * normaliser - shift, _FAINTEST + shift / 100)
        yield estimate, np.broadcast_to(counts.sum() / max(weights.sum(), 1), counts.shape)
        previous = estimate
        for step in itertools.count():
            # Biggs and Andrews extrapolate like this, by a factor measured on the image. Nesterov's factors
            # are the same for every tile, so they leave no seams.
            ahead = estimate - previous
            ahead *= np.float32(step / (step + 3))
            ahead += estimate
            np.maximum(ahead, np.float32(0.3) * estimate, out=ahead)
            predicted = np.maximum(blur.forward(ahead), _FAINTEST)
            predicted += shift
            ahead *= blur.adjoint(counts / predicted)
            ahead *= normaliser
            previous, estimate = estimate, np.maximum(ahead, _FAINTEST, out=ahead)
            yield estimate, predicted
