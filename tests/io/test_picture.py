import numpy as np
import pytest
from PIL import Image, ImageOps
from skimage import data

from framefuse.io import read, write


@pytest.mark.parametrize("orientation", range(1, 9))
def test_photos_are_turned_upright(tmp_path, orientation):
    exif = Image.Exif()
    exif[0x0112] = orientation
    Image.fromarray(data.astronaut()[:40, :60]).save(tmp_path / "a.jpg", exif=exif)
    with Image.open(tmp_path / "a.jpg") as image:
        np.testing.assert_array_equal(read(tmp_path / "a.jpg"), ImageOps.exif_transpose(image))


def test_a_palette_gives_colours(tmp_path):
    image = Image.fromarray(data.astronaut()[:40, :60]).quantize(16)
    image.save(tmp_path / "a.png")
    np.testing.assert_array_equal(read(tmp_path / "a.png"), image.convert("RGB"))


@pytest.mark.parametrize(("name", "error"), [("a.png", 0), ("a.jpg", 3)])
def test_others_read_our_pictures(tmp_path, name, error):
    picture = data.astronaut()[:40, :60]
    write(tmp_path / name, picture)
    with Image.open(tmp_path / name) as image:
        assert np.abs(np.asarray(image, float) - picture).mean() <= error


def test_many_frames_do_not_fit_one_picture(tmp_path):
    with pytest.raises(ValueError, match="%04d"):
        write(tmp_path / "a.png", np.zeros((5, 6, 7), "uint8"))
    assert not list(tmp_path.iterdir())
