import numpy as np
import pytest
from scenes import photo, psnr
from scipy import ndimage

import framefuse as ff
from framefuse.methods.fusion.shift_add import merge

SHIFTS = np.indices((2, 2)).reshape(2, -1).T / 2


@pytest.mark.parametrize("statistic", ["mean", "median"])
def test_merging_is_the_literal_statistic(statistic):
    random = np.random.default_rng(0)
    cells, values = random.integers(-1, 19, 70), random.normal(size=70).astype(np.float32)
    values[::9] = np.nan
    found, count = merge(cells, values, (4, 5), statistic)
    for cell in range(20):
        own = values[(cells == cell) & ~np.isnan(values)]
        assert count.flat[cell] == own.size
        np.testing.assert_allclose(
            found.flat[cell], getattr(np, statistic)(own) if own.size else np.nan, 1e-5
        )


@pytest.mark.parametrize("repeats", [1, 15])
def test_four_phases_give_the_blurred_scene_and_count_every_sample_once(repeats):
    burst = np.tile(ff.degrade(photo(), 2, psf=1.0, offset=0, shifts=SHIFTS).compute(), (repeats, 1, 1))
    options = {"offset": 0, "reference": 0, "noise": 0}
    assert psnr(ff.fuse(burst, 2, **options), ndimage.gaussian_filter(photo(), 1)) > 60
    assert (ff.fuse(burst, 2, output="support", **options)[4:-4, 4:-4] == repeats).all()


def test_the_default_grid_is_not_shifted_and_deblurring_helps():
    burst = ff.degrade(photo(), 2, psf=1.0, noise=0.5, shifts=SHIFTS)
    fused = ff.fuse(burst, 2)[0]
    assert psnr(fused, ndimage.gaussian_filter(photo(), 1)) > 45
    sharp = ff.super_resolve(burst, 2, method="shift-add", psf=1.0, noise=0.5)[0]
    assert psnr(sharp, photo()) > psnr(fused, photo()) + 3


def test_the_median_ignores_an_outlier_and_holes_are_filled():
    frames = np.stack([photo(48)] * 5)
    frames[3, 20, 20] = 1e4
    fused = np.asarray(ff.fuse(frames, 3, method=ff.methods.ShiftAdd(statistic="median"), reference=0))
    np.testing.assert_allclose(fused[1::3, 1::3], photo(48), atol=1e-2)
    assert np.isfinite(fused).all()
