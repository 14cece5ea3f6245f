"""The PSF as the median of the single beads in a (z, y, x) volume."""

import numpy as np
from scipy import ndimage, spatial

from ...stack.types import Array
from .background import deviation, local_background, rough_background

_MOST_BEADS = 100
# How far the PSF reaches, in its own full widths at half maximum. A widefield cone needs a wide radius,
# so it gets the widest that leaves half of the beads clear of each other.
_DEPTH, _RADII = 4, (24, 16, 10, 5, 3.5, 2)
_WIDEST = 64
_SPLINE_REACH = 4
_SIGNIFICANT = 4  # Standard deviations.
_BOXES = (1, 3, 5, 9, 17, 33)  # The sides, in voxels, of the boxes in which ever fainter light is looked for.
_LEAST_SPILL = 0.2  # The light of the four pixels beside a real point, as a share of its own.
_MEDIAN_NOISE = 1.25  # A median's noise, over a mean's.
_PRECISION = 1e-7  # The noise of a stack that has none, as a share of its peak.


def average_beads(volume: Array, radius: int | None = None) -> tuple[Array, int]:
    """The PSF, centred and with a sum of 1, and how many beads it is made of. NaN is missing."""
    if np.isnan(volume).all():
        raise ValueError("the bead stack has no usable pixel; check its values and its nodata")
    unfilled = volume - rough_background(volume)
    noise = max(_noise(unfilled), _PRECISION * np.nanmax(np.abs(unfilled)))
    unfilled = _without_hot_pixels(unfilled, noise)
    light = np.nan_to_num(unfilled)
    smooth = ndimage.gaussian_filter(light, 1.0, mode="nearest")
    peaks = _peaks(smooth)
    widths = np.median([_widths(light, peak) for peak in peaks[:_MOST_BEADS]], axis=0)
    peaks = peaks[_are_brightest(peaks / widths, 1.0)]
    are_single = _are_single(light, smooth, peaks)
    depth = min(int(np.ceil(_DEPTH * widths[0])), len(volume) - 1)
    reaches = [radius] if radius else [min(int(np.ceil(n * widths[1:].max())), _WIDEST) for n in _RADII]
    clear = {each: are_single & _are_clear(peaks, volume.shape, depth, each, widths) for each in reaches}
    reach = next(each for each in reaches if 2 * clear[each].sum() >= clear[reaches[-1]].sum())
    chosen = peaks[clear[reach]][:_MOST_BEADS]
    if not len(chosen):
        raise ValueError(
            f"none of the {len(peaks)} beads found is unsaturated, in focus within the stack, and {reaches[-1]} pixels "
            "clear of the edges and of the others; give a smaller radius, or record sparser beads"
        )
    offsets = np.mgrid[-depth : depth + 1, -reach : reach + 1, -reach : reach + 1]
    # The background is measured as far out as the widest PSF reaches, however small this one is.
    around = max(_WIDEST, reach + _SPLINE_REACH)
    beads = np.empty((len(chosen), *offsets.shape[1:]), np.float32)
    for bead, peak in zip(beads, chosen, strict=True):
        corner = np.maximum(peak - (depth + _SPLINE_REACH, around, around), 0)
        part = unfilled[tuple(map(slice, corner, peak + (depth + _SPLINE_REACH, around, around) + 1))]
        part = np.nan_to_num(part - local_background(part, peaks - corner, peak[0] - corner[0], widths))
        bead[:] = _cut_out(part, _centre(smooth, peak) - corner, offsets)
    heights = smooth[tuple(chosen.T)]
    # Under uneven lighting, the shot noise at a bead is not that of the whole stack.
    noises = np.maximum([_noise_near(unfilled, peak) for peak in chosen], noise)
    psf = _without_noise(*_median(beads / heights[:, None, None, None], noises / heights))
    return psf / psf.sum(), len(chosen)


def _noise(light: Array) -> float:
    return deviation(np.diff(light)) / 2**0.5


def _noise_near(light: Array, peak: Array) -> float:
    _, y, x = peak
    reach = _BOXES[-1] // 2
    return _noise(light[:, max(y - reach, 0) : y + reach + 1, max(x - reach, 0) : x + reach + 1])


def _median(beads: Array, noises: Array) -> tuple[Array, Array]:
    """With its noise, which is infinite in a plane that no bead has."""
    psf, noise = np.zeros(beads.shape[1:]), np.full((beads.shape[1], 1, 1), np.inf)
    for z, planes in enumerate(beads.swapaxes(0, 1)):
        if (recorded := ~np.isnan(planes[:, 0, 0])).any():
            psf[z] = np.median(planes[recorded], axis=0)  # A mean would keep faint neighbours.
            noise[z] = _MEDIAN_NOISE * np.linalg.norm(noises[recorded]) / recorded.sum()
    return psf, noise


def _without_hot_pixels(light: Array, noise: float) -> Array:
    """A hot pixel or a cosmic ray lights none of its neighbours in the plane."""
    beside = ndimage.correlate(light, [[[0, 1, 0], [1, 0, 1], [0, 1, 0]]], mode="mirror")
    return np.where((light > _SIGNIFICANT * noise) & (beside < _LEAST_SPILL * light), beside / 4, light)


def _peaks(smooth: Array) -> Array:
    """(bead, 3), the brightest first."""
    noise = 1.48 * np.median(np.abs(smooth))
    peaks = np.argwhere((smooth > 8 * noise) & (smooth == ndimage.maximum_filter(smooth, 3)))
    if not len(peaks):
        raise ValueError("no bead stands out of the noise; give a stack of bright beads on a dark background")
    heights = smooth[tuple(peaks.T)]
    order = np.argsort(-heights)
    # Rings have peaks too. The few brightest may be clumps, so they do not set the bar.
    bright = heights[heights > 0.1 * heights.max()]
    return peaks[order[heights[order] > 0.25 * np.percentile(bright, 80)]]


def _widths(light: Array, peak: Array) -> list[int]:
    """At half maximum, in voxels along each axis."""
    widths = []
    for axis, at in enumerate(peak):
        line = light[tuple(slice(None) if n == axis else index for n, index in enumerate(peak))]
        dim = np.flatnonzero(np.r_[True, line < line[at] / 2, True]) - 1
        widths.append(int(dim[dim > at].min() - dim[dim < at].max() - 1))
    return widths


def _are_brightest(places: Array, distance: float) -> Array:
    """Whether no earlier one lies within `distance`."""
    kept = np.ones(len(places), bool)
    kept[spatial.KDTree(places).query_pairs(distance, output_type="ndarray")[:, 1]] = False
    return kept


def _are_single(light: Array, smooth: Array, peaks: Array) -> Array:
    """Neither a clump, which is too bright, nor saturated, which makes a flat top."""
    heights, top = smooth[tuple(peaks.T)], light.max()
    flat = [(light[z, max(y - 1, 0) : y + 2, max(x - 1, 0) : x + 2] == top).sum() > 4 for z, y, x in peaks]
    return (heights < 1.6 * np.median(heights)) & ~np.array(flat)


def _are_clear(peaks: Array, shape: tuple[int, ...], depth: int, reach: int, widths: Array) -> Array:
    margins = np.array([int(shape[0] > 2), reach, reach])
    clear = ((peaks >= margins) & (peaks < np.array(shape) - margins)).all(axis=1)
    places = peaks / (np.array([depth, reach, reach]) + 1.5 * widths)
    clear[spatial.KDTree(places).query_pairs(1, p=np.inf, output_type="ndarray").ravel()] = False
    return clear


def _centre(smooth: Array, peak: Array) -> Array:
    """The top of the Gaussian through the peak and its two neighbours, along each axis."""
    centre = peak.astype(float)
    for axis, step in enumerate(np.eye(3, dtype=int)):
        if 0 < peak[axis] < smooth.shape[axis] - 1:
            before, at, after = np.log([max(smooth[tuple(peak + n * step)], 1e-30) for n in (-1, 0, 1)])
            centre[axis] += (after - before) / (2 * max(2 * at - before - after, 1e-9))
    return centre


def _cut_out(light: Array, centre: Array, offsets: Array) -> Array:
    """NaN above and below the stack."""
    bead = ndimage.map_coordinates(light, offsets + centre.reshape(3, 1, 1, 1), mode="nearest")
    bead[np.abs(centre[0] + offsets[0] - (len(light) - 1) / 2) > len(light) / 2] = np.nan
    return bead


def _without_noise(psf: Array, noise: Array) -> Array:
    """Only the light that stands out of the `noise` and joins the bead, in the smallest box in which it does.

    Clipping the noise at zero would leave a pedestal, which can hold more light than the bead. Cutting the PSF
    off at the noise would lose a widefield cone, which shows only in the mean of many voxels.
    """
    light, is_lit = np.zeros_like(psf), np.zeros(psf.shape, bool)
    is_lit[tuple(np.array(psf.shape) // 2)] = True
    light[is_lit] = psf[is_lit]
    for side in _BOXES:
        is_open = ~is_lit & np.isfinite(noise)
        total, count, variance = (
            side**3 * ndimage.uniform_filter(np.where(is_open, part, 0.0), side, mode="constant")
            for part in (psf, 1, noise**2)
        )
        score = np.divide(total, np.sqrt(np.abs(variance)), out=np.zeros_like(psf), where=is_open)
        # Light is never negative, so the dips show how uneven the background is.
        dips = score[score < 0]
        unit = max(np.sqrt(np.mean(dips**2)), 1) if dips.size else 1
        stands_out = score > _SIGNIFICANT * unit
        joined = ndimage.binary_propagation(is_lit, np.ones((3, 3, 3)), is_lit | stands_out) & ~is_lit
        # Real light fades by degrees. What shows only in a far larger box is background.
        if side > 1 and not joined.any():
            break
        light[joined] = total[joined] / count[joined]
        is_lit |= joined
        # Or a bright speck that lies apart would light up a whole box.
        psf = psf.clip(-_SIGNIFICANT * noise, _SIGNIFICANT * noise)
    return light
