import numpy as np
import pytest
from PIL import Image, ImageCms, ImageOps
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


def photograph(path):
    exif, profile = Image.Exif(), ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()
    exif.update({0x010F: "Maker", 0x0112: 6, 0x8769: {0xA002: 60, 0xA003: 40, 0x8827: 400}})
    Image.fromarray(data.astronaut()[:40, :60]).save(path, exif=exif, icc_profile=profile, dpi=(300, 300))
    return read(path), profile


@pytest.mark.parametrize("suffix", ["jpg", "png"])
def test_profile_exif_and_print_size_follow_the_pixels(tmp_path, suffix):
    photo, profile = photograph(tmp_path / "a.jpg")
    finer = photo.isel(y=np.arange(120) // 2, x=np.arange(80) // 2)
    write(tmp_path / f"b.{suffix}", finer.assign_coords(y=np.arange(120) / 2, x=np.arange(80) / 2))
    write(path := tmp_path / f"c.{suffix}", read(tmp_path / f"b.{suffix}"))
    with Image.open(path) as image:
        exif = image.getexif()
        assert (image.info["icc_profile"], exif[0x010F], exif[0x0112]) == (profile, "Maker", 1)
        assert exif.get_ifd(0x8769) == {0xA002: 80, 0xA003: 120, 0x8827: 400}
        assert image.info["dpi"] == pytest.approx((600, 600), abs=0.1)
    assert b"icc_profile" not in path.read_bytes()


def test_a_colour_profile_does_not_go_with_grey(tmp_path):
    photo, _ = photograph(tmp_path / "a.jpg")
    with pytest.warns(UserWarning, match="ICC profile is left out"):
        write(tmp_path / "b.png", photo.isel(c=1))
    assert "icc_profile" not in read(tmp_path / "b.png").attrs
