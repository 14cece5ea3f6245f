import numpy as np
import pytest
import rasterio
import xarray as xr
from scenes import counted, panning, psnr

import framefuse as ff
from framefuse.imaging.warps.resample import resample, resizing_matrix
from framefuse.stages.reconstruction import output_size

QUICKLY = {"psf": "binning", "noise": 0, "effort": "fast", "radius": 0, "defects": False}


def resize(image, rows, cols):
    return resample(image[None], *map(resizing_matrix, image.shape, (rows, cols)))[0]


@pytest.mark.parametrize("new", [17, 45, 53, 80])
def test_flat_stays_flat_and_a_spot_keeps_its_flux_wherever_it_lies(new):
    matrix = resizing_matrix(60, new)
    np.testing.assert_allclose(matrix.sum(axis=1), 1, atol=1e-5)
    np.testing.assert_allclose(matrix.sum(axis=0) * 60 / new, 1, atol=0.01)


def test_stripes_too_fine_for_the_new_grid_do_not_alias():
    stripes = np.tile(np.cos(2 * np.pi * 0.45 * np.arange(100)), (4, 1))
    assert np.abs(resize(stripes, 4, 55)[:, 4:-4]).max() < 0.1


def test_a_hole_keeps_its_size_and_does_not_darken_its_rim():
    image = np.full((40, 40), 7.0)
    image[8:24, 8:24] = np.nan
    expected = np.full((30, 30), 7.0)
    expected[6:18, 6:18] = np.nan
    np.testing.assert_allclose(resize(image, 30, 30), expected, rtol=1e-5)


@pytest.mark.parametrize(
    ("size", "shape", "scale", "aspect"),
    [
        ("96x54", (54, 96), 3, 1),
        ("x54", (54, 96), 3, 1),
        ("64x", (36, 64), 2, 1),
        ("48x36", (36, 48), 2, 4 / 3),
    ],
)
def test_anamorphic_video_keeps_its_displayed_shape(size, shape, scale, aspect):
    attrs = {"frame_rate": 25, "pixel_aspect": 32 / 27}
    clip = xr.DataArray(panning(2, 24, 36), dims=list("tyx"), attrs=attrs)
    result = ff.super_resolve(clip, size=size, **QUICKLY)
    assert result.shape[1:] == shape
    assert result.attrs.get("pixel_aspect", 1) == pytest.approx(aspect)
    first, second = result.attrs["history"]
    assert (first["options"]["scale"], second["options"]["size"]) == (scale, f"{shape[1]}x{shape[0]}")


def test_a_map_covers_the_same_ground_and_values_lie_at_their_coordinates(framefuse_command):
    profile = {"width": 32, "height": 24, "count": 1, "dtype": "float32", "crs": "EPSG:32633"}
    with rasterio.open("in.tif", "w", transform=rasterio.Affine(10, 0, 500, 0, -10, 900), **profile) as file:
        file.write(np.tile(505 + 10 * np.arange(32, dtype=np.float32), (1, 24, 1)))
        bounds = file.bounds
    ran = framefuse_command("super-resolve", "in.tif", "out.tif", "--size", "50x40", "--effort", "fast")
    assert ran.exit_code == 0, ran.stderr
    with rasterio.open("out.tif") as file:
        assert file.shape == (40, 50)
        np.testing.assert_allclose(file.bounds, bounds)
        np.testing.assert_allclose(file.read(1)[20, 8:-8], 500 + 6.4 * (np.arange(8, 42) + 0.5), atol=0.5)


def test_it_is_lazy_and_chunks_leave_no_seam(monkeypatch):
    clip, reads = counted(panning(2, 32), 100)
    whole = ff.super_resolve(clip, 2, **QUICKLY)[50].compute()
    monkeypatch.setattr(output_size, "_CHUNK_SIDE", 20)
    result = ff.super_resolve(clip, size="50x44", **QUICKLY)
    reads.clear()
    assert psnr(result[50].compute() + 1e-4, resize(whole, 44, 50), border=1) > 90
    assert set(reads) == {50}


@pytest.mark.parametrize(
    ("size", "message"),
    [
        (None, "give a scale"),
        ("x", "1920x1080"),
        ("0x9", "1920x1080"),
        ((9, 9), "1920x1080"),
        ("x65", "8 times"),
    ],
)
def test_a_bad_size_is_named(size, message):
    with pytest.raises(ValueError, match=message):
        ff.super_resolve(np.zeros((2, 8, 8)), size=size)
