import numpy as np
import pytest
from click.testing import CliRunner
from scenes import panning
from skimage import metrics

import framefuse as ff
from framefuse.cli.app import app
from framefuse.stack import tiles

TRUTH = panning(2, 70, 90).astype(np.uint8)
RESULT = (TRUTH + np.random.default_rng(0).normal(0, 1, TRUTH.shape) * [[[3]], [[9]]]).astype(np.float32)


@pytest.mark.parametrize("side", [1024, 32])
def test_scores_are_scikit_images_whole_or_tiled(side, monkeypatch):
    monkeypatch.setattr(tiles, "TILE_SIDE", side)
    pairs = list(zip(RESULT.astype(float), TRUTH.astype(float), strict=True))
    window = {"gaussian_weights": True, "use_sample_covariance": False}
    expected = {
        ff.metrics.mae: [np.abs(a - b).mean() for a, b in pairs],
        ff.metrics.mse: [metrics.mean_squared_error(*pair) for pair in pairs],
        ff.metrics.psnr: [metrics.peak_signal_noise_ratio(*pair, data_range=255) for pair in pairs],
        ff.metrics.ssim: [metrics.structural_similarity(*pair, data_range=255, **window) for pair in pairs],
    }
    for score, values in expected.items():
        np.testing.assert_allclose(score(RESULT, TRUTH, per="frame"), values, rtol=1e-5)


def test_uiqi_is_the_papers_formula():
    x, y = RESULT[0, 20:28, 30:38].astype(float), TRUTH[0, 20:28, 30:38].astype(float)
    covariance = np.mean((x - x.mean()) * (y - y.mean()))
    expected = 4 * covariance * x.mean() * y.mean() / ((x.var() + y.var()) * (x.mean() ** 2 + y.mean() ** 2))
    assert ff.metrics.uiqi(x, y) == pytest.approx(expected, rel=1e-5)
    assert ff.metrics.uiqi(np.ones((9, 9)), np.ones((9, 9))) == pytest.approx(1, abs=1e-4)


def test_maps_leave_out_missing_pixels_and_the_border():
    result = TRUTH + 2.0
    result[:, 30, 30], result[:, 0] = np.nan, 1000
    errors = np.asarray(ff.metrics.mse(result, TRUTH, per="pixel", border=1))
    assert np.isnan(errors[:, 30, 30]).all()
    assert np.nanmax(errors) == ff.metrics.mse(result, TRUTH, border=1) == 4


def test_cpsnr_forgives_brightness_shift_and_cloud():
    truth, clear = TRUTH[0].astype(float), np.ones(TRUTH[0].shape, bool)
    result = np.roll(RESULT[0], (2, -1), (0, 1)) + 40
    truth[:20], clear[:20] = 255, False
    assert ff.metrics.cpsnr(result, truth, valid=clear, peak=255) == pytest.approx(
        20 * np.log10(255 / 3), abs=0.2
    )


def test_shapes_must_agree():
    with pytest.raises(ValueError, match="one shape"):
        ff.metrics.psnr(RESULT[0], TRUTH)


def test_compare_prints_a_table(tmp_path):
    ff.write(tmp_path / "truth.tif", TRUTH)
    ff.write(tmp_path / "result.tif", RESULT)
    run = CliRunner().invoke(app, ["compare", str(tmp_path / "truth.tif"), str(tmp_path / "result.tif")])
    assert float(run.output.split()[-3]) == pytest.approx(ff.metrics.psnr(RESULT, TRUTH), abs=1e-3)
