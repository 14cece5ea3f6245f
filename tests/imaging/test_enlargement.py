import io
import warnings

import cv2
import numpy as np
import pytest
import xarray as xr
from PIL import Image
from scipy import ndimage
from skimage import data

import framefuse as ff
from framefuse.imaging.calibration.enlargement import enlargement

PHOTO = data.camera()[60:300, 140:380].astype("float32")


def enlarged(factor, how):
    small = 16 * cv2.resize(PHOTO, None, fx=1 / factor, fy=1 / factor, interpolation=cv2.INTER_AREA)
    return cv2.resize(small, PHOTO.shape, interpolation=how).round()


def clouded(image):
    cover = ndimage.gaussian_filter(np.random.default_rng(0).normal(size=image.shape), 8)
    return np.where(cover > 0, np.nan, image)


@pytest.mark.parametrize("how", [cv2.INTER_NEAREST_EXACT, cv2.INTER_LINEAR])
@pytest.mark.parametrize("factor", [2, 3, 6])
def test_the_factor_is_found_at_any_phase_and_under_clouds(factor, how):
    image = enlarged(factor, how)
    assert [enlargement(each) for each in (image, image[1:, 2:], clouded(image))] == [factor] * 3


def ordinary_images():
    random = np.random.default_rng(0)
    for photo in (PHOTO, data.brick(), data.text(), data.moon()[::2, ::2], data.cell(), data.checkerboard()):
        yield from (photo, clouded(photo), ndimage.gaussian_filter(photo, 4), photo // 32, photo[:12, :12])
    yield from (np.zeros((64, 64)), np.full((64, 64), np.nan), np.ones((1, 1)), np.indices((64, 64)).sum(0))
    yield random.poisson(0.02, (128, 128))
    yield PHOTO[::2].repeat(2, axis=0)  # One field of interlaced video.
    yield PHOTO * np.tile([[1, 0.6], [0.6, 0.3]], (120, 120))  # A Bayer mosaic.
    yield 100 * (np.indices((96, 96)) // 4).sum(0) % 200
    for quality in (1, 10, 50, 95):
        for photo in (data.astronaut(), ndimage.gaussian_filter(data.astronaut(), (6, 6, 0))):
            Image.fromarray(photo).save(file := io.BytesIO(), "JPEG", quality=quality, subsampling="4:2:0")
            yield from np.moveaxis(np.array(Image.open(file)), -1, 0)
    planar = cv2.cvtColor(data.astronaut(), cv2.COLOR_RGB2YUV_I420)
    yield from np.moveaxis(cv2.cvtColor(planar, cv2.COLOR_YUV2RGB_I420), -1, 0)  # Chroma is repeated.


def test_ordinary_images_raise_no_alarm():
    with warnings.catch_warnings(action="error"):
        assert {n: found for n, image in enumerate(ordinary_images()) if (found := enlargement(image))} == {}


def test_super_resolve_names_the_band():
    bands = xr.Dataset({"red": (("y", "x"), PHOTO), "swir": (("y", "x"), enlarged(2, cv2.INTER_NEAREST))})
    with pytest.warns(UserWarning, match=r"pixels: swir \(2 times\)\..*own resolution.*guide"):
        ff.super_resolve(bands, 2, psf="binning", noise=1)
