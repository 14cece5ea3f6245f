import cv2
import numpy as np
import pytest
import xarray as xr
from scipy import ndimage
from skimage import data

import framefuse as ff
from framefuse.imaging.camera import bayer
from framefuse.stack import tiles
from framefuse.stack.mosaic import PATTERNS, with_pattern
from framefuse.stages.reconstruction import still

TOLD = {"psf": "binning", "noise": 1, "defects": False}


def filmed(count, scale=1, pattern="RGGB", reach=2.0, side=(64, 64), balance=(1, 1, 1)):
    """The raw frames, and what each shows."""
    rng = np.random.default_rng(0)
    picture = np.moveaxis(data.astronaut()[40 : 72 + side[0], 150 : 182 + side[1]], 2, 0)
    spectrum = np.fft.fft2((10 + 0.9 * picture) * np.reshape(balance, (3, 1, 1)))
    shifts = rng.uniform(-reach, reach, (count, 2)) * scale * (np.arange(count) > 0)[:, None]
    views = np.array([np.fft.ifft2(ndimage.fourier_shift(spectrum, (0, *by))).real for by in shifts])
    views = views[..., 16:-16, 16:-16]
    frames = views.reshape(count, 3, side[0] // scale, scale, -1, scale).mean(axis=(3, 5))
    raw = np.stack([bayer.mosaicked(frame, pattern) for frame in frames])
    return (raw + rng.normal(0, 1, raw.shape)).round().clip(0, 255).astype(np.uint8), views


def error(result, truth):
    return np.sqrt(np.nanmean((np.asarray(result) - truth)[..., 6:-6, 6:-6] ** 2))


def by_opencv(mosaic, kind="VNG"):
    return np.moveaxis(cv2.cvtColor(mosaic, getattr(cv2, f"COLOR_BayerRGGB2RGB_{kind}")), 2, 0)


@pytest.mark.parametrize("pattern", PATTERNS)
def test_interpolation_keeps_the_samples_and_is_exact_on_an_even_colour(pattern):
    gains = np.array([2, 1, 0.7], np.float32)[:, None, None]
    mosaic = np.random.default_rng(0).random((9, 12), np.float32)
    assert np.array_equal(bayer.mosaicked(bayer.interpolated(mosaic, pattern, gains), pattern), mosaic)
    even = np.ones((3, 9, 12), np.float32) * np.array([10, 90, 200], np.float32)[:, None, None]
    assert np.allclose(bayer.interpolated(bayer.mosaicked(even, pattern), pattern, gains), even, atol=1e-3)


@pytest.mark.parametrize(("count", "balance"), [(1, (1, 1, 1)), (1, (0.5, 1, 0.6)), (5, (1, 1, 1))])
def test_without_motion_it_still_beats_opencv(count, balance):
    raw, views = filmed(count, reach=0, balance=balance)
    mean = raw.mean(axis=0).round().astype(np.uint8)
    ours = ff.super_resolve(raw, 1, reference=0, mosaic="RGGB")
    assert error(ours, views[0]) < 0.95 * min(
        error(by_opencv(mean, kind), views[0]) for kind in ("VNG", "EA")
    )


@pytest.mark.parametrize("pattern", PATTERNS)
def test_a_burst_gives_far_more_than_one_frame(pattern):
    raw, views = filmed(8, pattern=pattern)
    burst, one = (ff.super_resolve(own, 1, reference=0, mosaic=pattern, **TOLD) for own in (raw, raw[:1]))
    assert error(burst, views[0]) < 0.6 * error(one, views[0])


def test_raw_frames_beat_developed_ones_at_twice_the_size():
    raw, views = filmed(12, 2, side=(96, 96))
    developed = ff.super_resolve(
        np.stack([by_opencv(own) for own in raw]), 2, reference=0, axes="tcyx", **TOLD
    )
    assert error(ff.super_resolve(raw, 2, reference=0, mosaic="RGGB", **TOLD), views[0]) < 0.75 * error(
        developed, views[0]
    )


def test_a_stated_pattern_follows_a_crop_and_video_gains_named_colours():
    raw, views = filmed(6)
    stack = with_pattern(xr.DataArray(raw, dims=tuple("tyx")), "RGGB")[:, 1:, 3:]
    result = ff.super_resolve(stack, 1, **TOLD)
    assert (result.dims, list(result.c.values), result.attrs["rgb"]) == (tuple("tcyx"), list("RGB"), True)
    assert result.attrs["history"][-1]["options"]["mosaic"] == "BGGR"
    assert error(result[3], views[3, :, 1:, 3:]) < 0.5 * error(by_opencv(raw[3]), views[3])
    assert ff.super_resolve(stack, 1, mosaic=False, **TOLD).dims == tuple("tyx")
    assert ff.super_resolve(stack, size="90x93", reference=0, **TOLD).shape == (3, 93, 90)


def test_batches_tiles_boxes_and_registered_frames_keep_the_pattern(monkeypatch):
    raw, views = filmed(8, side=(48, 224))
    options = {"reference": 0, "mosaic": "RGGB", "effort": "fast", **TOLD}
    whole = error(ff.super_resolve(raw, 1, **options), views[0])
    box = np.s_[5:45, 31:100]
    assert error(ff.super_resolve(raw, 1, follow=box, **options), views[0][:, *box]) < 1.5 * whole
    registered = ff.register(raw, model="translation", reference=0, mosaic="RGGB").apply(raw)
    assert error(ff.super_resolve(registered, 1, **options), views[0]) < 1.2 * whole
    monkeypatch.setattr(tiles, "TILE_SIDE", 64)
    monkeypatch.setattr(still, "DRAFT", 5)
    assert error(ff.super_resolve(raw, 1, **options), views[0]) < 1.2 * whole


def test_missing_pixels_are_filled_and_the_evidence_is_in_colour():
    raw, views = filmed(8)
    valid = np.random.default_rng(1).random(raw.shape) > 0.03
    found = ff.evidence(raw, 1, reference=0, mosaic="RGGB", valid=valid, **TOLD).compute()
    assert np.isfinite(found.image).all()
    assert error(found.image, views[0]) < 0.5 * error(found.plain, views[0])
    assert found.uncertainty.shape == found.support.shape == (3, 64, 64)


def test_the_mean_keeps_each_colours_flux():
    raw, views = filmed(8, reach=0.7, balance=(0.5, 1, 0.6))
    result = np.asarray(ff.super_resolve(raw, 1, reference="auto", mosaic="RGGB", **TOLD))
    assert np.allclose(np.nanmean(result, axis=(1, 2)), views.mean(axis=(0, 2, 3)), rtol=0.005)


def test_calibration_is_not_misled_by_the_pattern():
    raw, _ = filmed(8, 2, side=(256, 256))
    found = ff.calibrate(raw, 2, mosaic="RGGB")
    assert all(0.6 < np.sqrt(noise.variance(100)) < 2 for noise in found.noise)
    assert np.max(found.psf) > 0.13  # Binning alone has 0.25.
