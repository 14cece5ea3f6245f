import re
import warnings

import numpy as np
import pytest
from PIL import Image
from scipy import ndimage
from skimage import data

import framefuse as ff
from framefuse.imaging.calibration.blur_model import BlurModel, width
from framefuse.imaging.calibration.confirmation import confirmed
from framefuse.imaging.calibration.fusion import fuse
from framefuse.imaging.calibration.patches import detailed_patches
from framefuse.imaging.camera.blur import Blur
from framefuse.imaging.camera.psf import box, contrast_kept, lens, spread

SCENE = data.camera()[60:316, 140:396].astype(float)


def burst(psf, scene=SCENE, shifts=8, noise=1.0):
    return np.asarray(ff.degrade(scene, 2, psf=psf, noise=noise, shifts=shifts))


def in_8_bits(frames):
    return np.round(frames).clip(0, 255).astype(np.uint8)


def solids(roundness, radius=11):
    """Flat discs if `roundness` is near 0, domes at a half, and bells above 1."""
    y, x = np.indices((128, 128))
    far = np.hypot(y % 41 - 21, x % 43 - 20) / radius
    return 20 + 200 * ndimage.gaussian_filter((1 - far**2).clip(0) ** roundness, 0.6)


def fused_patches(frames):
    return [fuse(patch).image for patch in detailed_patches([frames.astype(np.float32)], 6)]


@pytest.mark.parametrize("scale", [1, 2, 3, 8])
def test_the_model_has_the_width_that_it_says(scale):
    np.testing.assert_allclose(BlurModel().psf(scale), box(scale), atol=1e-12)
    for sigma in (0.15, 0.6):
        psf = BlurModel(sigma_y=sigma, sigma_x=sigma).psf(scale)
        assert spread(psf) ** 2 == pytest.approx(spread(box(scale)) ** 2 + (sigma * scale) ** 2, rel=0.03)
        assert Blur(psf).lines is not None


def test_the_model_resizes_as_pillow_does():
    resized = np.asarray(Image.fromarray(SCENE.astype(np.float32)).resize((128, 128), Image.BICUBIC))
    ours = np.asarray(ff.degrade(SCENE, 2, psf=BlurModel(bicubic=1).psf(2)))
    np.testing.assert_allclose(ours[4:-4, 4:-4], resized[4:-4, 4:-4], atol=0.01)


@pytest.mark.parametrize("sigma", [0, 0.7, 1.2, 1.8])
def test_the_blur_follows_the_lens_and_errs_narrow(sigma):
    truth = spread(lens(sigma, 2))
    found = ff.calibrate(burst(lens(sigma, 2)), 2)
    assert 0.6 * truth < spread(found.psf) < max(1.1 * truth, 0.65)
    assert found.blur_range[0] - 0.1 < truth < found.blur_range[1] + 0.1
    assert found.psf.min() >= 0 and Blur(found.psf).lines is not None


@pytest.mark.parametrize("long_axis", [0, 1])
def test_an_elliptical_blur_keeps_its_direction(long_axis):
    psf = BlurModel(sigma_y=0.9, sigma_x=0.4).psf(2)
    kept = contrast_kept(ff.calibrate(burst(psf.T if long_axis else psf), 2).psf, [0.15])
    assert kept[long_axis] < 0.8 * kept[1 - long_axis]


def test_sharpening_is_noticed_in_a_video_file(tmp_path):
    found = []
    for sharpening in (0, 0.8):
        frames = burst(BlurModel(bicubic=1, sharpening=sharpening).psf(2), 40 + 0.7 * SCENE, noise=0.3)
        ff.write(tmp_path / f"{sharpening}.mp4", in_8_bits(frames))
        found.append(ff.calibrate(ff.read(tmp_path / f"{sharpening}.mp4"), 2))
    plain, sharpened = (contrast_kept(each.psf, [0.15]).mean() for each in found)
    assert sharpened > 1.04 * plain
    assert "negative lobes" in repr(found[1])
    for each in found:
        sigma, low, high = map(float, re.findall(r"\d\.\d\d", repr(each))[:3])
        assert 0 < low <= sigma <= high


@pytest.mark.parametrize("sigma", [1.2, 2.5])
def test_the_blur_is_never_wider_than_the_spots(sigma):
    points = np.zeros((192, 192))
    points[*np.random.default_rng(0).integers(0, 192, (2, 60))] = 20000
    frames = burst("binning", 10 + ndimage.gaussian_filter(points, sigma), noise=ff.Noise(2, 1))
    assert spread(ff.calibrate(frames, 2).psf) < np.hypot(sigma, 0.5)


@pytest.mark.parametrize("sigma", [1, 1.5, 2])
def test_a_smooth_texture_is_no_evidence_of_blur(sigma):
    field = ndimage.gaussian_filter(np.random.default_rng(0).standard_normal((96, 96)), sigma)
    frames = burst("binning", 128 + 35 * field / field.std(), noise=3)
    assert spread(ff.calibrate(frames, 2).psf) < 0.75


@pytest.mark.parametrize("roundness", [0.1, 0.5, 1.5])
@pytest.mark.parametrize("reach", [0.1, 1])
def test_solid_objects_are_not_taken_for_a_soft_lens(roundness, reach):
    shifts = np.random.default_rng(0).uniform(-reach, reach, (8, 2))
    found, truth = ff.calibrate(burst(lens(0.6, 2), solids(roundness), shifts), 2), spread(lens(0.6, 2))
    assert spread(found.psf) < 1.2 * truth
    assert found.blur_range[0] < truth < found.blur_range[1]


@pytest.mark.parametrize("roundness", [0.1, 0.5])
@pytest.mark.parametrize("sigma", [0.4, 0.8])
@pytest.mark.parametrize("sign", [1, -1])
def test_a_blur_that_would_ring_is_narrowed_to_that_of_the_edges(roundness, sigma, sign):
    images = fused_patches(sign * burst(lens(2 * sigma, 2), solids(roundness)))
    found = confirmed(BlurModel(sigma_y=2 * sigma, sigma_x=2 * sigma), images)
    assert 0.85 * sigma < found.sigma < sigma + 0.25


@pytest.mark.parametrize("picture", ["camera", "coins", "brick", "text", "moon"])
@pytest.mark.parametrize("blur", [(0.45, 0.45, 0), (1, 1, 0), (0.9, 0.4, 0), (0.8, 0.8, 0.6)])
def test_the_true_blur_of_a_photograph_is_confirmed(picture, blur):
    true = BlurModel(sigma_y=blur[0], sigma_x=blur[1], correlation=blur[2])
    frames = burst(true.psf(2), getattr(data, picture)()[:256, 100:356].astype(float), shifts=4, noise=2)
    least = 0.75 if picture in ("coins", "brick") else 0.85  # These two have raised rims of their own.
    assert confirmed(true, fused_patches(frames)).sigma > least * true.sigma


def test_a_flat_patch_refutes_no_blur():
    blur = BlurModel(sigma_y=3, sigma_x=3)
    assert confirmed(blur, [np.zeros((32, 32), np.float32)]) == blur


def test_the_blur_is_that_of_the_sharpest_frames():
    frames = burst(lens(0.6, 2))
    frames[::2] = burst(lens(2.2, 2))[::2]
    assert spread(ff.calibrate(frames, 2).psf) < 1.2 * spread(lens(0.6, 2))


def test_sharpening_narrows_the_width_without_ending_it():
    widths = [width(BlurModel(bicubic=1, sharpening=each).psf(2), 2) for each in (0, 0.3, 0.6)]
    assert 1 > widths[0] > widths[1] > widths[2] > 0.3


@pytest.mark.parametrize("how", ["at rest", "aligned", "hazy"])
def test_sharp_frames_stay_sharp(how):
    shifts = np.random.default_rng(0).uniform(-1, 1, (8, 2)) * (how != "at rest")
    frames = burst("binning", shifts=shifts)
    if how == "aligned":
        frames = np.stack(
            [ndimage.shift(frame, by, mode="reflect") for frame, by in zip(frames, shifts, strict=True)]
        )
    elif how == "hazy":
        frames[1::2] += np.linspace(0.2, 0.8, 128) * (300 - frames[1::2])
    assert spread(ff.calibrate(frames, 2).psf) < 0.8


def test_the_error_of_a_codec_counts_as_noise(tmp_path):
    frames, decoded = burst(BlurModel(bicubic=1).psf(2), noise=0), []
    for frame in in_8_bits(frames):
        Image.fromarray(frame).save(tmp_path / "frame.jpg", quality=80)
        decoded.append(np.array(Image.open(tmp_path / "frame.jpg")))
    found = ff.calibrate(np.stack(decoded), 2).noise.variance(128) ** 0.5
    assert 0.5 < found / np.std(decoded - frames) < 2.5


def test_colours_share_one_blur_and_other_channels_do_not():
    frames = np.stack([burst(lens(sigma, 2)) for sigma in (0, 0, 1.8)], axis=-1)
    bands, colours = ff.calibrate(frames, 2).psf, ff.calibrate(in_8_bits(frames), 2).psf
    assert spread(bands[2]) > 2 * spread(bands[0])
    np.testing.assert_array_equal(colours[0], colours[2])


def test_tiny_frames_get_a_safe_camera_and_a_warning():
    with pytest.warns(UserWarning) as said:
        found = ff.calibrate(burst("binning")[:, 60:64, 60:64], 2, axes="tyx")
    assert ["the psf" in str(said[0].message), "the noise" in str(said[1].message)] == [True, True]
    np.testing.assert_array_equal(found.psf, box(2))
    assert found.blur_range is None and found.noise.read > 0


@pytest.mark.parametrize("seed", range(12))
def test_auto_never_raises(seed):
    rng = np.random.default_rng(seed)
    shape = (rng.choice([1, 2, 9]), *rng.choice([1, 5, 7, 16, 17, 40, 70], 2))
    frames = [rng.normal(0, 1, shape), rng.random(shape) < 0.01, np.indices(shape)[2], np.ones(shape)][
        seed % 4
    ]
    frames = frames * 10.0 ** rng.integers(-8, 9) + rng.choice([0, -5, 1000])
    frames[rng.random(shape) < rng.choice([0, 0.1, 0.9])] = np.nan
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        warnings.simplefilter("ignore", UserWarning)
        found = ff.calibrate(frames, 3, axes="tyx")
    assert found.psf.sum() == pytest.approx(1) and np.isfinite(found.noise.variance(0))


def test_good_frames_raise_no_warning():
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert ff.calibrate(ff.samples.cells(frames=6), 2).blur_range is not None


def test_a_video_file_is_taken_to_be_resized(tmp_path):
    psf = BlurModel(bicubic=1).psf(2)
    ff.write(tmp_path / "clip.mp4", in_8_bits(burst(psf, noise=0.3)))
    found = ff.calibrate(ff.read(tmp_path / "clip.mp4"), 2).psf
    cycles = np.array([0.125, 0.25, 0.375])
    np.testing.assert_allclose(contrast_kept(found, cycles), contrast_kept(psf, cycles), atol=0.2)
