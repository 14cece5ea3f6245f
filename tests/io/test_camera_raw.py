"""Camera raw, on DNG files that are written here."""

from types import SimpleNamespace

import numpy as np
import pytest
import rawpy
import tifffile
import xarray as xr
from click.testing import CliRunner

import framefuse as ff
from framefuse.cli.app import app
from framefuse.cli.arguments.region import Region
from framefuse.io import format_table
from framefuse.io.formats.camera_raw import _rendering
from framefuse.stack.labelled import Stack
from framefuse.stack.mosaic import PATTERNS, stated_pattern
from framefuse.stages.sensor import Sensor

SAMPLES = np.random.default_rng(0).integers(200, 4096, (3, 48, 64)).astype("u2")
BLACK, WHITE = (250, 256, 260, 270), 4000
CAMERA_FROM_XYZ = (6722, -635, -963, -4287, 12460, 2028, -908, 2162, 5668)
NEUTRAL = (5000, 10000, 6250)
pytestmark = pytest.mark.filterwarnings("ignore:.*values were stored as")


def save(path, samples, pattern="RGGB", black=BLACK, area=None):
    side = round(len(pattern) ** 0.5)
    tags = [
        (271, "s", 0, "Maker"),
        (272, "s", 0, "Model"),
        (33421, "H", 2, (side, side)),
        (33422, "B", side**2, tuple(map("RGB".index, pattern))),
        (50706, "B", 4, (1, 4, 0, 0)),
        (50713, "H", 2, (2, 2)),
        (50714, "H", 4, black),
        (50717, "H", 1, WHITE),
        (50721, "2i", 9, [part for each in CAMERA_FROM_XYZ for part in (each, 10000)]),
        (50728, "2I", 3, [part for each in NEUTRAL for part in (each, 10000)]),
        (50778, "H", 1, 21),
        *([(50829, "H", 4, area)] if area else []),
    ]
    tifffile.imwrite(path, samples, photometric="cfa", extratags=tags, metadata=None)
    return path


def above_black(samples):
    black = np.tile(np.reshape(BLACK, (2, 2)), np.array(samples.shape[-2:]) // 2)
    return np.minimum(samples - black, WHITE - max(BLACK))


@pytest.mark.parametrize("pattern", PATTERNS)
def test_a_folder_is_linear_samples_in_time(tmp_path, pattern):
    for n, frame in enumerate(SAMPLES):
        save(tmp_path / f"IMG_{n}.DNG", frame, pattern)
    stack = ff.read(tmp_path)
    assert stack.dims == tuple("tyx") and stated_pattern(stack) == pattern
    assert np.array_equal(stack, above_black(SAMPLES)) and stack.min() < 0
    assert stack.attrs["white_level"] == stack.max()
    assert stack.attrs["white_balance"] == pytest.approx([2, 1, 1.6])
    assert f"mosaic      {pattern}" in CliRunner().invoke(app, ["info", str(tmp_path)]).output


@pytest.mark.parametrize(("top", "left"), [(2, 4), (3, 4), (3, 5)])
def test_only_the_visible_area_is_read(tmp_path, top, left):
    samples = np.zeros((48, 64), "u2")
    samples[top:, left:] = 500
    samples[top::2, left::2] = 900  # red
    stack = ff.read(save(tmp_path / "a.dng", samples, black=(100,) * 4, area=(top, left, 46, 60)))
    assert np.array_equal(stack, 400 + 400 * (stack.red_row & stack.red_column))


def test_a_folder_with_jpegs_too_gives_those(tmp_path):
    for n, frame in enumerate(SAMPLES):
        save(tmp_path / f"IMG_{n}.dng", frame)
        ff.write(tmp_path / f"IMG_{n}.jpg", np.zeros((8, 8), "u1"))
    assert ff.read(tmp_path).shape == ff.read(tmp_path / "IMG*").shape == (3, 8, 8)
    assert ff.read(tmp_path / "*.dng").shape == SAMPLES.shape


def test_other_sensors_and_cut_files_are_refused(tmp_path):
    with pytest.raises(ValueError, match="not a 2 × 2 Bayer pattern"):
        ff.read(save(tmp_path / "a.dng", SAMPLES[0], "GGRGGBGGBGGRBRGRBGGGBGGRGGRGGBRBGBRG"))
    path = save(tmp_path / "b.dng", SAMPLES[0])
    path.write_bytes(path.read_bytes()[:3000])
    with pytest.raises(OSError, match="truncated"):
        ff.read(path)


def test_what_rawpy_cannot_read_is_a_tiff(tmp_path, monkeypatch):
    tifffile.imwrite(tmp_path / "plain.dng", np.zeros((8, 8), "u1"))
    with pytest.warns(UserWarning, match="plain TIFF"):
        assert ff.read(tmp_path / "plain.dng").shape == (8, 8)
    monkeypatch.setattr(format_table, "find_spec", lambda _: None)
    with pytest.warns(UserWarning, match=r"framefuse\[raw\]"):
        assert np.array_equal(ff.read(save(tmp_path / "a.dng", SAMPLES[0])), SAMPLES[0])


def test_the_white_level_is_the_ceiling_until_the_values_pass_it(tmp_path):
    stack = Stack.of(ff.read(save(tmp_path / "a.dng", SAMPLES[0])))
    assert stack.stated_ceiling(3730) == stack.stated_ceiling(100) == pytest.approx(3730, rel=0.011)
    assert stack.stated_ceiling(2 * 3730) is None


def test_saturated_pixels_are_known_after_a_flat(tmp_path):
    samples = SAMPLES // 2
    samples[:, 8:40] = 4095
    raw = ff.read([save(tmp_path / f"{n}.dng", frame) for n, frame in enumerate(samples)])
    flat = np.linspace(0.8, 1.2, 64) * np.ones((48, 1))
    stack = Sensor(flat=flat, defects=False).correct(Stack.of(raw).as_mosaic(None))
    assert np.array_equal(stack.data.squeeze() >= stack.ceilings[0], samples == 4095)


def test_a_crop_on_the_command_line_keeps_the_pattern(tmp_path):
    raw = ff.read(save(tmp_path / "a.dng", SAMPLES[0]))
    assert stated_pattern(Region(top=1, bottom=41, left=2, right=62).of(raw)) == "GBRG"


def test_the_matrix_of_a_camera_that_libraw_lists_is_found_as_a_dngs_is(tmp_path):
    listed = SimpleNamespace(
        camera_whitebalance=[0] * 4,
        daylight_whitebalance=[4, 2, 3, 0],
        color_matrix=np.zeros((3, 4)),
        rgb_xyz_matrix=np.reshape(CAMERA_FROM_XYZ, (3, 3)) / 10000,
    )
    found, truth = _rendering(listed), ff.read(save(tmp_path / "a.dng", SAMPLES[0])).attrs["color_matrix"]
    assert found["white_balance"] == [2, 1, 1.5]
    assert np.allclose(found["color_matrix"], truth, atol=0.002)


def patch(tmp_path, colour):
    """A raw file of one colour, and the result that it should give."""
    cell = np.reshape(BLACK, (2, 2)) + np.array(colour)[[[0, 1], [1, 2]]]
    path = save(tmp_path / "a.dng", np.tile(cell, (24, 32)).astype("u2"))
    values = np.float32(colour)[:, None, None] * np.ones((16, 16), "f4")
    return path, xr.DataArray(
        values, {"c": list("RGB")}, tuple("cyx"), attrs=ff.read(path).attrs | {"rgb": True}
    )


@pytest.mark.parametrize("colour", [(400, 800, 500), (700, 700, 300), (150, 500, 600), (3730, 3730, 3730)])
def test_a_picture_has_the_colours_that_libraw_develops(tmp_path, colour):
    path, result = patch(tmp_path, colour)
    with rawpy.imread(str(path)) as raw:
        truth = raw.postprocess(
            use_camera_wb=True, no_auto_bright=True, gamma=(2.4, 12.92), adjust_maximum_thr=0
        )
    for name, unit in (("a.png", 257), ("a.jpg", 1), ("a.mp4", 1)):
        ff.write(tmp_path / name, result)
        seen = ff.read(tmp_path / name).isel(y=8, x=8).values.ravel() / unit
        assert seen == pytest.approx(truth[24, 32], abs=3), name


def test_other_files_stay_linear_and_nothing_is_developed_twice(tmp_path):
    _, result = patch(tmp_path, (700, 700, 300))
    ff.write(tmp_path / "a.tif", result)
    assert np.array_equal(ff.read(tmp_path / "a.tif"), result)
    ff.write(tmp_path / "a.png", result)
    for source, name in (("a.tif", "b.png"), ("a.png", "c.png")):
        ff.write(tmp_path / name, ff.read(tmp_path / source))
        assert np.array_equal(ff.read(tmp_path / name), ff.read(tmp_path / "a.png"))
