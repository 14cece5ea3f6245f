"""What stands in for libraries that are slow to import or to compile gives their results."""

import numpy as np
import pytest
from scipy import signal

from framefuse.imaging.calibration.blur_model import _sampled_sigma
from framefuse.imaging.camera import exposure, psf
from framefuse.imaging.filters import selection


@pytest.mark.parametrize("length", [1, 2, 3, 4, 7])
def test_widened_is_the_full_convolution(length):
    random = np.random.default_rng(length)
    taps, line = random.random((4, 5)), random.random(length)
    np.testing.assert_allclose(psf.widened(taps, line), signal.convolve2d(taps, np.outer(line, line)))


@pytest.mark.parametrize("shape", [(1, 1), (3, 5), (15, 13), (41, 41)])
def test_exposing_convolves(shape):
    random = np.random.default_rng(0)
    scene, taps = random.random((24, 30)), random.random(shape)
    expected = signal.convolve2d(scene, taps, "same", "symm")
    np.testing.assert_allclose(exposure.expose(scene, taps, 1, (0, 0), scene.shape), expected, rtol=1e-10)


@pytest.mark.parametrize("sigma", [0.02, 0.3, 0.99])
def test_a_narrow_gaussian_s_samples_spread_as_asked(sigma):
    squares = np.arange(-5, 6) ** 2
    taps = np.exp(-squares / (2 * _sampled_sigma(sigma) ** 2))
    assert np.sqrt(taps @ squares / taps.sum()) == pytest.approx(sigma, rel=1e-7)


def test_the_median_is_numpy_s():
    random = np.random.default_rng(0)
    for count in range(1, 60):
        for levels in (3, 1000):
            values = random.integers(0, levels, 64).astype(np.float32)
            assert selection.median_of_first(values.copy(), count) == np.median(values[:count])
