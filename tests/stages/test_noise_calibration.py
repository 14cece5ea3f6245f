import dask.array as da
import numpy as np
import pytest
from scipy import ndimage
from skimage import data

import framefuse as ff
from framefuse.stack.labelled import Stack
from framefuse.stack.survey import LONG_RUN, survey


def photons(count=10, background=20, seed=0):
    """Drifting spots of up to about 150 photons a pixel."""
    scene = np.zeros((96, 96))
    scene[*np.random.default_rng(seed).integers(0, 96, (2, 40))] = 1200
    scene = ndimage.gaussian_filter(scene, 1.2)
    return np.stack([ndimage.shift(scene, 0.3 * t, mode="wrap").clip(0) + background for t in range(count)])


def recorded(light, seed=0):
    """By a camera with read noise 3, gain 2 and offset 100."""
    rng = np.random.default_rng(seed)
    return (100 + 2 * rng.poisson(light) + rng.normal(0, 3, light.shape)).round().astype(np.uint16)


def deviation(frames, value):
    return ff.calibrate(frames, 2, psf="binning", axes="tyx").noise.variance(np.array(value)) ** 0.5


def value_range(frames):
    levels = survey(Stack.of(frames, "tyx"), LONG_RUN).levels
    return levels.low.item(), levels.low.item() + 255 * levels.unit.item()


@pytest.mark.parametrize("seed", range(3))
def test_the_line_holds_above_an_offset(seed):
    frames = recorded(photons(background=2, seed=seed), seed)
    np.testing.assert_allclose(
        deviation(frames, [104, 220]), ff.Noise(3, 2).variance(np.array([4, 120])) ** 0.5, 0.2
    )


def test_texture_is_not_noise():
    rng = np.random.default_rng(0)
    scene = rng.normal(100, 20, (80, 80))
    frames = np.stack([np.roll(scene, t, axis=1) for t in range(6)]) + rng.normal(0, 2, (6, 80, 80))
    assert deviation(frames, 100) == pytest.approx(2, rel=0.2)


def spoil(frames, how):
    if how == "hot pixels":
        frames[:, np.random.default_rng(0).random(frames.shape[1:]) < 0.003] = 60000
    elif how == "smoothed frames":
        frames[4] = ndimage.gaussian_filter(frames[4], 2)
    elif how == "repeated frames":
        frames[1::2] = frames[::2]
    elif how == "wedge":
        frames[:, np.add(*np.indices(frames.shape[1:])) < 50] = 0
    else:
        frames[{"black frame": np.s_[5], "aborted run": np.s_[3:], "border": np.s_[..., :7]}[how]] = 0
    return frames


@pytest.mark.parametrize(
    "how",
    ["black frame", "aborted run", "border", "wedge", "hot pixels", "smoothed frames", "repeated frames"],
)
def test_flaws_mislead_neither_the_noise_nor_the_levels(how):
    frames = spoil(recorded(photons()), how)
    assert deviation(frames, 140) == pytest.approx(89**0.5, rel=0.15)
    low, high = value_range(frames)
    assert 95 < low < 120 and 300 < high < 700


def test_clouds_do_not_set_the_levels_but_empty_frames_do_not_either():
    clear = np.asarray(ff.degrade(data.camera()[100:292, 100:292], 2, noise=1, shifts=8))
    cloudy, shut = clear.copy(), clear.copy()
    cloudy[2:6, :40] = np.linspace(1000, 3000, 96)
    shut[:6] = np.random.default_rng(0).normal(5, 1, shut[:6].shape)
    for frames in (cloudy, shut):
        assert value_range(frames)[1] == pytest.approx(value_range(clear)[1], rel=0.1)


@pytest.mark.parametrize("background", [0.02, 0.5])
def test_zeros_among_photon_counts_are_data(background):
    frames = np.random.default_rng(0).poisson(photons(background=0) / 10 + background).astype(np.uint8)
    assert np.isfinite(survey(Stack.of(frames)).runs[0]).all()
    np.testing.assert_allclose(deviation(frames, [0.5, 4]), np.sqrt([0.5, 4]), rtol=0.25)


def test_a_few_live_frames_are_found_in_few_reads():
    live, reads = recorded(photons()), set()

    def frame(block_id=None):
        reads.add(block_id[0])
        return live[None, block_id[0] % 10] * (block_id[0] < 60)

    stack = da.map_blocks(frame, chunks=((1,) * 1000, 96, 96), meta=live[:0, :0, :0])
    assert deviation(stack, 140) == pytest.approx(89**0.5, rel=0.15)
    assert len(reads) <= 48


def test_texture_that_changes_between_dates_is_not_all_taken_for_noise():
    rng = np.random.default_rng(0)
    contrast = np.exp(ndimage.gaussian_filter(rng.normal(0, 6, (64, 64)), 3))
    dates = 500 + 60 * contrast * ndimage.gaussian_filter(rng.normal(size=(6, 64, 64)), (0, 0.6, 0.6))
    quietest = 60 * np.quantile(contrast, 0.05) * np.std(np.diff(dates / contrast / 60, 2, axis=2)) / 6**0.5
    assert ff.calibrate(dates + rng.normal(0, 1, dates.shape), 2).noise.variance(500) ** 0.5 < 0.7 * quietest


@pytest.mark.parametrize("grain", [0, 20])
def test_what_bands_share_is_not_noise(grain):
    rng = np.random.default_rng(0)
    frames = 500 + rng.normal(0, grain, (6, 1, 64, 64)) + rng.normal(0, 10, (6, 4, 64, 64))
    for noise in ff.calibrate(frames, 2, psf="binning", axes="tcyx").noise:
        assert noise.variance(500) ** 0.5 == pytest.approx(10, rel=0.2)
