"""A labelled stack states its Bayer pattern, and the statement follows the pixels."""

import numpy as np
import pytest
import xarray as xr

import framefuse as ff
from framefuse.stack.coordinates import Regrid
from framefuse.stack.labelled import Stack
from framefuse.stack.mosaic import PATTERNS, with_pattern


def mosaic(pattern):
    """Each pixel holds the letter of its colour."""
    cell = np.frombuffer(pattern.encode(), np.uint8).reshape(2, 2)
    return with_pattern(xr.DataArray(np.tile(cell, (2, 6, 7)), dims=tuple("tyx")), pattern)


def stated(array, axes=None):
    return Stack.of(array, axes).as_mosaic(None).mosaic


def seen(array):
    return array.values[0, :2, :2].tobytes().decode()


@pytest.mark.parametrize("pattern", PATTERNS)
def test_the_pattern_follows_crops_flips_and_transposes(pattern):
    raw = mosaic(pattern)
    for part in (raw, raw[:, 1:], raw[:, 2:, 3:], raw[:, ::-1], raw[:, 1:, ::-1], raw[:, ::3, ::3]):
        assert stated(part) == seen(part)
        assert stated(part.transpose("t", "x", "y")) == seen(part)
        turned = part.transpose("t", "x", "y").rename(y="x", x="y")
        assert stated(turned) == seen(turned)


def test_picked_or_binned_pixels_are_no_mosaic():
    raw = mosaic("RGGB")
    for part in (raw[:, ::2, ::2], raw[:, :, 1::2], raw.coarsen(y=2, x=2).mean(), xr.concat([raw, raw], "c")):
        assert stated(part) is None


def test_a_given_pattern_wins_and_false_makes_it_grey():
    stack = Stack.of(mosaic("RGGB"))
    given, grey = stack.as_mosaic("bggr"), stack.as_mosaic(False)
    assert stated(given.result(given.data, "", {})) == "BGGR"
    assert grey.mosaic is None and stated(grey.result(grey.data, "", {})) is None


def test_only_results_that_are_mosaics_state_a_pattern():
    stack = Stack.of(mosaic("GRBG")).as_mosaic(None)
    cropped = stack.result(stack.data[..., 1:, :], "", {}, regrid={"y": Regrid(1)})
    assert stated(cropped) == seen(cropped) == "BGGR"
    for result in (
        stack.result(stack.data, "", {}, regrid={"y": Regrid(0.5)}),
        stack.result(stack.data.repeat(2, axis=-1), "", {}, regrid={"x": Regrid.finer(2, 0)}),
        stack.result(stack.data.repeat(3, axis=-3), "", {}, axes="tcyx"),
        stack.as_map().result(stack.data, "", {}),
    ):
        assert "red_row" not in result.coords


@pytest.mark.parametrize("name", ["a.tif", "a.ome.tif", "a.ome.zarr", "a.npy", "a.nc", "a_%02d.png"])
def test_the_pattern_is_saved(tmp_path, name):
    part = mosaic("RGGB")[:, 1:]
    ff.write(tmp_path / name, part)
    again = ff.read(tmp_path / name)
    assert stated(again) == seen(again) == "GBRG"
    assert "bayer_order" not in again.attrs
