"""Najafi's deblurring against its matrices, with the image mirrored at its edges."""

import numpy as np
import pytest
from scenes import photo, psnr
from scipy import ndimage

import framefuse as ff
from framefuse.imaging.camera.model import Camera
from framefuse.imaging.camera.psf import gaussian
from framefuse.imaging.motion.guide import Guide
from framefuse.methods import Gradient, ShiftAdd, Tikhonov
from framefuse.methods.base import Setup, Window
from framefuse.methods.restoration.deblur import deblur
from framefuse.methods.restoration.gcv import gcv_curve

PSF = np.outer([1, 2, 1], [1, 3, 1]) / 20
SHAPE = (12, 13)


def matrix(taps):
    units = np.eye(np.prod(SHAPE)).reshape(-1, *SHAPE)
    return np.array([ndimage.convolve(unit, taps, mode="reflect").ravel() for unit in units]).T


def shift(i, j):
    return matrix(np.outer(np.eye(3)[1 + j], np.eye(3)[1 + i]))


def equation_4_5():
    steps = [(i, j) for i in (0, 1) for j in (-1, 0, 1) if i + j >= 0]
    return sum(2 * shift(0, 0) - shift(i, j) - shift(-i, -j) for i, j in steps)


def equation_2_4():
    laplacian = matrix(np.array([[-1, -1, -1], [-1, 8, -1], [-1, -1, -1]]) / 8)
    return laplacian.T @ laplacian


def shot(psf=PSF, side=64, noise=3):
    blurred = ndimage.convolve(photo(side), psf)
    return blurred + np.random.default_rng(0).normal(0, noise, blurred.shape).astype(np.float32)


@pytest.mark.parametrize(("kind", "penalty"), [(Gradient, equation_4_5), (Tikhonov, equation_2_4)])
def test_the_strength_minimises_equation_4_6(kind, penalty):
    image, blur, rough = shot()[30:42, 30:43], matrix(PSF), penalty()

    def score(gamma):
        left = np.eye(image.size) - blur @ np.linalg.solve(blur.T @ blur + gamma * rough, blur.T)
        return np.mean((left @ image.ravel()) ** 2) / (np.trace(left) / image.size) ** 2

    curve = gcv_curve([image], PSF, kind.paper())
    np.testing.assert_allclose(curve.scores, [score(gamma) for gamma in curve.strengths], rtol=1e-3)
    assert score(curve.best) < min(score(curve.best * 1.15), score(curve.best / 1.15))


def test_tikhonov_is_equation_2_4():
    image = photo(*SHAPE)
    wanted = equation_2_4() @ image.ravel()
    np.testing.assert_allclose(Tikhonov.paper().gradient(image).ravel(), wanted, atol=1e-3)


@pytest.mark.parametrize("psf", [PSF, np.eye(5) / 5], ids=["symmetric", "streak"])
def test_deblurring_is_near_its_best_whatever_noise_is_stated(psf):
    image, prior = shot(psf), Gradient.paper()
    found = deblur(image, psf, prior, strength="gcv", variance=1e4)
    others = [deblur(image, psf, prior, strength=2.0**-n, variance=0) for n in range(3, 12)]
    assert psnr(found, photo(64)) > max(psnr(other, photo(64)) for other in others) - 1


def test_restore_keeps_to_it_where_auto_overrules_it():
    image, known = shot(gaussian(0.4), noise=5), {"psf": 0.4, "prior": Gradient.paper()}
    assert ff.strength_curve(image, **known).criterion == "estimated risk"
    wanted = deblur(image, gaussian(0.4), Gradient.paper(), strength="gcv", variance=0)
    np.testing.assert_allclose(ff.restore(image, strength="gcv", defects=False, **known), wanted, atol=0.05)


def test_shift_and_add_is_equations_2_13_and_2_12():
    blurred, phases = shot(side=32), list(np.ndindex(2, 2))
    frames = [blurred[None, y::2, x::2] + error for error in (-4, 1, 3) for y, x in phases]
    motion = [np.ones((2, 16, 16), np.float32) * np.reshape(phase, (2, 1, 1)) / 2 for phase in phases] * 3
    setup = Setup([Camera(2, 0, PSF, 3)], Guide(np.ones(1, np.float32)))
    result = ShiftAdd.paper().reconstruct(Window(setup, frames, 0, range(12), motion))
    wanted = deblur(blurred, PSF, Gradient.paper(), strength="gcv", variance=0)
    np.testing.assert_allclose(result[0], wanted, atol=0.1)


def test_it_needs_a_quadratic_prior():
    with pytest.raises(ValueError, match="'gradient'"):
        ff.restore(shot(), strength="gcv")
    with pytest.raises(ValueError, match="'gradient'"):
        ShiftAdd(strength="gcv")
    with pytest.raises(ValueError, match="a number or 'gcv'"):
        ShiftAdd(strength="much")
