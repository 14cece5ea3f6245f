import datetime

import numpy as np
import pytest
import xarray as xr
from click.testing import CliRunner
from maps import NORTH, WEST, cube, place_of, save_map

import framefuse as ff
from framefuse.cli.app import app
from framefuse.stack.labelled import Stack

SERIES = cube().assign_attrs(crs="EPSG:32633")


def mask(pixel, west=WEST, north=NORTH, shape=None):
    """Clear but for its pixel (2, 3) on the second date."""
    rows, columns = shape or (240 // pixel, 320 // pixel)
    centres = {"y": north - pixel * (np.arange(rows) + 0.5), "x": west + pixel * (np.arange(columns) + 0.5)}
    clear = xr.DataArray(np.ones((3, rows, columns), bool), {"t": SERIES.time.values, **centres})
    clear[1, 2, 3] = False
    return clear.assign_attrs(crs="EPSG:32633")


def left_out(valid, stack=SERIES):
    return np.argwhere(~np.asarray(Stack.of(stack, valid=valid).usable()).squeeze()).tolist()


@pytest.mark.parametrize(
    ("valid", "rows", "columns"),
    [
        (mask(20), [4, 5], [6, 7]),
        (mask(20)[:, ::-1].drop_attrs(), [4, 5], [6, 7]),
        (mask(5), [1], [1]),
        (mask(10, WEST - 20, NORTH + 10, (30, 40)), [1], [1]),
        (mask(20, WEST - 5, NORTH + 5, (13, 17)), [3, 4, 5], [5, 6, 7]),
    ],
)
def test_a_mask_on_another_grid_hides_the_pixels_that_it_overlaps(valid, rows, columns):
    assert left_out(valid) == [[1, row, column] for row in rows for column in columns]


def test_ground_beyond_the_mask_is_left_out():
    with pytest.warns(UserWarning, match="covers only 93%"):
        assert len(left_out(mask(10, WEST + 20))) == 3 * 24 * 2 + 1


@pytest.mark.parametrize(
    ("valid", "message"),
    [
        (mask(10, WEST + 100_000), "other ground"),
        (mask(20).assign_attrs(crs="EPSG:32632"), "EPSG:32632"),
        (mask(20)[::-1], "other dates"),
        (mask(20)[:2], "2024-06-11"),
    ],
)
def test_a_mask_of_another_place_or_date_is_refused(valid, message):
    with pytest.raises(ValueError, match=message):
        left_out(valid)


def test_chosen_dates_find_their_masks_and_plain_frames_pair_by_position():
    assert left_out(mask(10), SERIES[1:]) == [[0, 2, 3]]
    assert left_out(mask(10, 0).drop_attrs(), cube()) == [[1, 2, 3]]
    metres = SERIES.assign_coords(y=SERIES.y / 10, x=SERIES.x / 10)
    assert left_out(mask(10).drop_attrs().assign_coords(y=range(24), x=range(32)), metres) == [[1, 2, 3]]


@pytest.mark.parametrize("date", ["2024-06-06", "20240606T100000", datetime.date(2024, 6, 6), SERIES.time[1]])
def test_a_reference_may_be_a_date(date):
    assert Stack.of(SERIES).frame_index("reference", date) == 1


@pytest.mark.parametrize(
    ("date", "message"), [("2024-06-07", "nearest are 2024-06-06"), ("2024-06", "3 frames")]
)
def test_a_date_must_fit_one_frame(date, message):
    with pytest.raises(ValueError, match=message):
        ff.register(SERIES, reference=date)


def test_bits_a_date_and_bounds_on_the_command_line(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for day in (1, 2, 3):
        bits = np.full((12, 16), 21824, "uint16")
        bits[4:6, 4:6] |= 8 * (day == 2)
        save_map(f"2024060{day}_QA_PIXEL.tif", bits, pixel=20, nodata=1)
        save_map(
            f"2024060{day}_B4.tif", np.where(bits & 8, 9000, 500).repeat(2, 0).repeat(2, 1).astype("int16")
        )
    bounds = (WEST + 30, NORTH - 200, WEST + 250, NORTH - 10)
    line = "fuse *_B4.tif out.tif -s2 --reference 2024-06-02 --valid *_QA_PIXEL.tif --invalid-bit 3 --bounds"
    result = CliRunner().invoke(app, [*line.split(), ",".join(map(str, bounds))])
    assert result.exit_code == 0, result.output
    np.testing.assert_allclose(ff.read("out.tif"), 500, atol=1)
    assert ff.read("out.tif").attrs["history"][-1]["options"]["reference"] == 1
    assert place_of("out.tif") == (32633, bounds)
    result = CliRunner().invoke(app, [*line.split(), "14,45,15,46", "--overwrite"])
    assert "spans 465180,5080010,465500,5080250" in result.output
