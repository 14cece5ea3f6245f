import pickle

import numpy as np
import pytest
from astropy.io import fits

import framefuse as ff
from framefuse.stack.mosaic import stated_pattern

CUBE = np.random.default_rng(0).integers(0, 65536, (4, 15, 20)).astype("u2")


def save(path, values, **cards):
    fits.writeto(path, values, fits.Header(cards))
    return path


@pytest.mark.parametrize("dtype", ["u1", "i2", "u2", "u4", "f4"])
def test_a_cube_keeps_its_values_and_type(tmp_path, dtype):
    stack = ff.read(save(tmp_path / "a.fits", CUBE.astype(dtype)))
    assert stack.dims == tuple("tyx") and stack.dtype == dtype
    assert np.array_equal(pickle.loads(pickle.dumps(stack)), CUBE.astype(dtype))


def test_scaled_values(tmp_path):
    image = fits.PrimaryHDU(CUBE[0] / 4 + 7)
    image.scale("int16", bscale=0.25, bzero=8199)
    image.writeto(tmp_path / "a.fits")
    assert np.array_equal(ff.read(tmp_path / "a.fits"), CUBE[0] / 4 + 7)


def test_three_planes_are_colour_unless_they_are_mosaics(tmp_path):
    colour = ff.read(save(tmp_path / "a.fits", CUBE[:3]))
    assert colour.dims == tuple("cyx") and colour.attrs["rgb"]
    assert "rgb" not in ff.read(tmp_path / "a.fits", axes="tyx").attrs
    assert ff.read(save(tmp_path / "b.fits", CUBE[:3], BAYERPAT="RGGB")).dims == tuple("tyx")


@pytest.mark.parametrize(
    ("cards", "pattern", "step"),
    [
        ({}, "RGGB", 1),
        ({"XBAYROFF": 1, "ROWORDER": "TOP-DOWN"}, "GRBG", 1),
        ({"YBAYROFF": 1}, "GBRG", 1),
        ({"ROWORDER": "BOTTOM-UP"}, "RGGB", -1),
    ],
)
def test_a_folder_of_mosaics(tmp_path, cards, pattern, step):
    for n, frame in enumerate(CUBE):
        save(tmp_path / f"light_{n}.fit", frame, BAYERPAT="RGGB", **cards)
    stack = ff.read(tmp_path)
    assert stack.dims == tuple("tyx") and np.array_equal(stack, CUBE[:, ::step])
    assert stated_pattern(stack) == pattern


def test_frames_of_another_pattern_are_refused(tmp_path):
    files = [save(tmp_path / f"{n}.fits", CUBE[0], BAYERPAT=each) for n, each in enumerate(("RGGB", "BGGR"))]
    with pytest.raises(ValueError, match=r"1\.fits is BGGR"):
        ff.read(files)


def test_other_filters_are_grey(tmp_path):
    with pytest.warns(UserWarning, match="read as grey"):
        assert stated_pattern(ff.read(save(tmp_path / "a.fits", CUBE, BAYERPAT="CYGM"))) is None


def test_one_of_several_images_also_compressed(tmp_path):
    units = [fits.PrimaryHDU(), fits.CompImageHDU(CUBE, name="SCI"), fits.ImageHDU(CUBE[1], name="ERR")]
    fits.HDUList(units).writeto(path := tmp_path / "a.fits")
    with pytest.raises(ValueError, match="holds 2 images"):
        ff.read(path)
    assert np.array_equal(ff.read(path, image="SCI"), CUBE)
    assert np.array_equal(ff.read(path, image=1), CUBE[1])


@pytest.mark.filterwarnings("ignore::astropy.utils.exceptions.AstropyWarning")
@pytest.mark.parametrize("length", [100, 2880, 4000, 5270])
def test_a_cut_file_is_refused(tmp_path, length):
    path = save(tmp_path / "a.fits", CUBE)
    path.write_bytes(path.read_bytes()[:length])
    with pytest.raises(OSError, match="truncated"):
        ff.read(path)
