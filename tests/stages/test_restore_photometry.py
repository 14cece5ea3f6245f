"""What is measured in a result of `restore`, or of `fuse`, is what was in the frames."""

import numpy as np
import pytest
from scenes import photo, psnr
from scipy import ndimage

import framefuse as ff
from framefuse.methods import registry

PLACES = np.s_[12::24, 12::24]


def beads(fluxes, noise=4, seed=0):
    """A frame for each flux, on a background of 500."""
    points = np.zeros((len(fluxes), 96, 96))
    points[(..., *PLACES)] = np.reshape(fluxes, (-1, 1, 1))
    frames = 500 + ndimage.gaussian_filter(points, (0, 1.1, 1.1))
    return frames + np.random.default_rng(seed).normal(0, noise, frames.shape)


def flux(frames):
    """The mean over the beads of each frame, in squares of 13 pixels."""
    sums = 169 * ndimage.uniform_filter(np.asarray(frames, float) - 500, 13, axes=(-2, -1))
    return sums[(..., *PLACES)].mean(axis=(-2, -1))


@pytest.mark.parametrize("prior", registry.names("prior"))
def test_faint_and_bright_spots_keep_their_flux_and_dig_no_pits(prior):
    faint, bright = beads([120] * 3), beads([5000])
    kept, sharp = (np.asarray(ff.restore(frames, psf=1, prior=prior, noise=4)) for frames in (faint, bright))
    assert flux(kept).mean() == pytest.approx(flux(faint).mean(), rel=0.1)
    assert flux(sharp) == pytest.approx(flux(bright), rel=0.03)
    assert sharp.max() - 500 > 1.3 * (bright.max() - 500)
    assert sharp.min() > 500 - 8 * 4


def test_a_time_course_and_a_band_ratio_survive():
    course = np.array([100, 200, 800, 400, 100])
    stack = np.stack([beads(course), beads(5 * course, seed=1)], axis=1)
    np.testing.assert_allclose(
        flux(ff.restore(stack, axes="tcyx")), flux(stack), rtol=0.02, atol=15
    )  # The noise is 13.


def test_a_number_gives_the_plain_minimiser_unless_told_otherwise():
    frame = beads([120] * 6)
    plain, held = (ff.restore(frame, psf=1, strength=200, noise=4, constrained=c) for c in (None, True))
    assert flux(plain).mean() < 0.5 * flux(frame).mean()
    assert flux(held).mean() == pytest.approx(flux(frame).mean(), rel=0.15)


@pytest.mark.parametrize("psf", [0.7, 2.5, np.eye(7) / 7, np.pad(np.ones((1, 4)) / 4, ((0, 0), (7, 0)))])
def test_the_constraints_cost_a_photograph_little(psf):
    blurred = np.asarray(ff.degrade(photo(128), 1, psf=psf, noise=2))
    held, plain = (psnr(ff.restore(blurred, psf=psf, constrained=c), photo(128)) for c in (True, False))
    assert held > plain - 0.3


@pytest.mark.parametrize("reference", [None, "auto"])
def test_fuse_keeps_flux_and_counted_photons(reference):
    frames = beads([150] * 9)
    fused = np.asarray(ff.fuse(frames, 1, reference=reference))
    assert flux(fused).mean() == pytest.approx(flux(frames).mean(), rel=0.03)
    counts = np.random.default_rng(0).poisson(photo(64) / 200, (9, 64, 64)).astype(np.uint16)
    assert np.nanmean(np.asarray(ff.fuse(counts, 2, reference=reference))) == pytest.approx(
        counts.mean(), rel=0.02
    )
