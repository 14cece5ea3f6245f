import numpy as np
import pytest
from scenes import panning
from sensors import with_line_offset

import framefuse as ff

CLEAN = panning(5, 48) + 20
GAIN = np.linspace(0.5, 1.5, 48, dtype=np.float32) * np.ones((48, 1), np.float32)
DARK = np.random.default_rng(0).uniform(90, 110, (48, 48)).astype(np.float32)
SENSOR = ("--dark", "dark.tif", "--flat", "flat.tif")


@pytest.fixture
def command(framefuse_command):
    ff.write("raw.tif", with_line_offset(CLEAN, 2) * GAIN + DARK)
    ff.write("dark.tif", np.stack([DARK - 1, DARK + 1]))
    ff.write("flat.tif", DARK + 1000 * GAIN)
    return framefuse_command


def test_a_crop_is_corrected_as_the_whole_frame_is(command):
    outcome = command("inpaint", "raw.tif", "out.tif", *SENSOR, "--line-offset", 2, "--crop", "4:40,2:30")
    assert outcome.exit_code == 0, outcome.output
    np.testing.assert_allclose(ff.read("out.tif")[..., :-2], CLEAN[:, 4:40, 2:28], atol=1e-2)


def test_a_crop_from_an_odd_row_brings_the_rows_into_line_too(command):
    command("inpaint", "raw.tif", "out.tif", *SENSOR, "--line-offset", 2, "--crop", "5:40,:")
    np.testing.assert_allclose(ff.read("out.tif")[..., 2:-2], CLEAN[:, 5:40, :-4], atol=1e-2)


def test_register_writes_corrected_frames(command):
    command("register", "raw.tif", "out.tif", *SENSOR, "--line-offset", 2, "--reference", 0, "--group", 1)
    result = ff.read("out.tif")
    assert np.abs(result[4] - CLEAN[0])[8:-8, 8:-8].mean() < 0.5
    assert result.attrs["history"][-1]["options"]["sensor"]["line_offset"] == 2


@pytest.mark.parametrize(
    "words", [("super-resolve", "-s", 2, "--effort", "fast"), ("restore",), ("fuse", "-s", 1)]
)
def test_a_dark_level_is_a_number(command, words):
    ff.write("lifted.tif", CLEAN + 500)
    assert command(*words, "lifted.tif", "out.tif", "--dark", 500, "--keep-defects").exit_code == 0
    assert float(ff.read("out.tif").mean()) == pytest.approx(CLEAN.mean(), rel=0.02)


@pytest.mark.parametrize(
    "words",
    [
        ("fuse", "raw.tif", "dark.tif", "-s", 2),
        ("register", "raw.tif", "flat.tif"),
        ("estimate-motion", "raw.tif", "out.tif", "--confidence", "flat.tif"),
    ],
)
def test_no_output_replaces_the_dark_or_the_flat(command, tmp_path, words):
    before = [(tmp_path / name).read_bytes() for name in SENSOR[1::2]]
    assert command(*words, *SENSOR, "--overwrite").exit_code == 1
    assert [(tmp_path / name).read_bytes() for name in SENSOR[1::2]] == before
