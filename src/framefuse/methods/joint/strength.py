"""How firmly each place is regularized, from what its samples can determine."""

from collections.abc import Sequence
import numpy as np

from ...imaging.filters import stencil
from ...imaging.filters.slow_mean import smooth_slowly
from ...imaging.filters.smoothing import fill_holes, smooth
from ...imaging.operators.curvature import Curvature
from ...imaging.warps.spline import RIGHT_SIDE, WEIGHT, slots_first
from ...stack.types import Array
from .estimate import Estimate, Prior
from .track import Track

_AREA = 8


def sampling_terms(track: Track) -> Array:
    """What one frame adds to the maps of the sampling, (8, c, y, x)."""
    angles = np.float32(2 * np.pi) * track.motion
    waves = np.concatenate([np.ones_like(angles[:1]), np.cos(angles), np.sin(angles)])
    precisions = np.stack(track.precisions()) * ~np.isnan(track.frame)
    extra = [precisions * track.errors, precisions * track.peak_errors, ~np.isnan(track.frame)] if track.errors else [0*precisions]*3
    return np.concatenate([waves[:, None] * precisions, extra], dtype=np.float32)


def priors(estimate: Estimate, frame: Array, terms: Array, sums: Array, bounds: Sequence[Array | None], is_first) -> list[Prior]:
    tuning, found = estimate.tuning, []
    for channel, canvas in enumerate(estimate.canvases):
        weight, cos_y, cos_x, sin_y, sin_x, now, first, count = (smooth_slowly(own, _AREA) for own in terms[:, channel])
        weight += np.float32(1e-9)
        clustering = np.hypot([cos_y, cos_x], [sin_y, sin_x]) / weight * (canvas.camera.scale > 1)
        plane = fill_holes(frame[channel])
        soft = smooth(plane, 1)
        fine, coarse = (plane - soft) ** 2, (soft - smooth(soft, 2)) ** 2
        contrast = smooth(fine, 1.5) + np.float32(tuning.contrast_floor)
        penalty = np.float32(tuning.smoothness) * (np.float32(tuning.curvature) / contrast + np.float32(tuning.shared_error) * weight)
        curvature = Curvature(*(canvas.enlarge(penalty * (own**tuning.clustering_power + np.float32(0.01))) for own in clustering))
        fine, coarse = (smooth_slowly(own, 5) + 0.1 for own in (fine, coarse))
        noise = canvas.camera.typical_variance
        now, first = now / (count + 1e-3) + 0.03, first / (count + 1e-3) + 0.03
        L = np.log
        logs = L(tuning.x_fine) * L(fine / 20) / 4 + L(tuning.x_slope) * L(fine / coarse) + L(tuning.x_weight) * L(weight + .01) / 4 + L(tuning.x_noise) * L(noise / 2) / 4
        logs = logs + L(tuning.x_cluster) * (clustering.mean(0) - .5) * 2
        if not is_first:
            logs = logs + L(tuning.x_unexplained) * L(now / first) + L(tuning.x_first) * L(first/.7)
            if tuning.x_pooled != 1:
                own = slots_first(sums[channel])
                residual = canvas.blur.adjoint(own[RIGHT_SIDE] - stencil.product(own[:RIGHT_SIDE], estimate.blurred[channel]))
                power = canvas.predict(smooth(residual**2, 1))[0]
                power = smooth_slowly(power, 5) * canvas.camera.scale**2 / np.sum(canvas.camera.psf**2) / weight
                logs = logs + L(tuning.x_pooled) * L(power.clip(0) / .3 + .05)
        found.append(Prior(np.exp(logs.clip(-3, 3)).astype(np.float32), curvature, bounds[channel]))
    return found
