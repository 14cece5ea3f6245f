import numpy as np
import pytest
from scenes import photo, psnr
from scipy import ndimage, signal

import framefuse as ff
from framefuse.imaging.camera.psf import box, gaussian
from framefuse.imaging.optimize.cross_validation import cross_validate
from framefuse.methods.restoration.deblur import deblur
from framefuse.methods.restoration.deconvolution import Deconvolution

STREAK = np.diag([0.1, 0.3, 0.6])


def blurred(psf, noise, side=64):
    """Cut from a larger scene, so that what lies beyond the edges is blurred in."""
    scene, inside = photo(side + 24), np.s_[12:-12, 12:-12]
    image = signal.convolve(scene, psf, "same")[inside] + np.random.default_rng(0).normal(
        0, noise, (side, side)
    )
    return image.astype(np.float32), scene[inside]


@pytest.mark.parametrize("psf", [box(3), STREAK], ids=["box", "streak"])
@pytest.mark.parametrize("prior", ["Tikhonov", "Gradient", "TV", "BTV", "Wavelet", "Huber"])
def test_the_weighted_cost_is_at_its_minimum(prior, psf):
    prior, (image, _) = getattr(ff.methods, prior)(), blurred(psf, 2, 24)
    image[8:11, 9:12] = np.nan
    problem = Deconvolution(image, psf, np.random.default_rng(1).uniform(0.5, 2, image.shape))
    found = problem.solve_with_margin(prior, 0.1, steps=200)
    misfit = problem.weights * (ndimage.convolve(found, psf) - problem.image)
    slope = ndimage.correlate(misfit, psf) + 0.1 * prior.gradient(found)
    assert np.abs(slope[problem.spectrum.inside][2:-2, 2:-2]).max() < 0.005


def test_the_closed_form_solves_the_normal_equations():
    image, _ = blurred(box(3), 2)
    prior = ff.methods.Gradient(diagonals=True)
    found = deblur(image, box(3), prior, strength=0.02, variance=4)
    slope = ndimage.correlate(ndimage.convolve(found, box(3)) - image, box(3)) + 0.02 * prior.gradient(found)
    assert np.abs(slope[2:-2, 2:-2]).max() < 1e-3


@pytest.mark.parametrize("psf", [gaussian(1.6), np.eye(7) / 7], ids=["gaussian", "streak"])
@pytest.mark.parametrize("prior", ["Tikhonov", "TV"])
def test_the_edges_do_not_ring(prior, psf):
    image, truth = blurred(psf, 0.5)
    found = deblur(image, psf, getattr(ff.methods, prior)(), strength=None, variance=0.25)
    rim = np.pad(np.zeros((56, 56), bool), 4, constant_values=True)
    assert np.mean((found - truth)[rim] ** 2) < 0.7 * np.mean((image - truth)[rim] ** 2)
    assert psnr(found, truth) > psnr(image, truth) + 3


@pytest.mark.parametrize("psf", [box(2), box(4), np.eye(2) / 2, np.full((1, 2), 0.5)])
def test_an_even_psf_shifts_nothing(psf):
    spot = 200 * np.exp(-np.sum((np.indices((33, 33)) - 16) ** 2, axis=0) / 18).astype(np.float32)
    found = deblur(spot, psf, ff.methods.Tikhonov(), strength=0.01, variance=1)
    assert ndimage.center_of_mass(found) == pytest.approx((16, 16), abs=0.01)
    assert found.max() > spot.max() + 1


def test_cross_validation_is_that_of_the_matrices():
    random = np.random.default_rng(0)
    basis = np.linalg.qr(random.standard_normal((12, 12)))[0]
    gains, penalty, seen = random.uniform(0, 1, (3, 12))
    blur, rough = (basis @ np.diag(values) @ basis.T for values in (gains, penalty))
    curve = cross_validate((basis.T @ seen) ** 2, gains**2, penalty)
    for strength, score in zip(curve.strengths, curve.scores, strict=True):
        left = np.eye(12) - blur @ np.linalg.solve(blur.T @ blur + strength * rough, blur.T)
        assert score == pytest.approx(np.mean((left @ seen) ** 2) / (np.trace(left) / 12) ** 2, rel=1e-5)
