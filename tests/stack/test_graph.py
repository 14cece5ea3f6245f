import dask.array as da
import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

from framefuse.stack import tiles
from framefuse.stack.coordinates import Regrid
from framefuse.stack.graph import Frames, Graph
from framefuse.stack.labelled import Stack


def passed_through(array, axes=None, valid=None, **options):
    stack = Stack.of(array, axes, valid)
    frames = Frames(Graph("copy"), stack)
    return stack.result(frames.gather(tiles.cut(stack.frame_shape, halo=3), frames.at), "copy", {}, **options)


@settings(max_examples=20, deadline=None, derandomize=True)
@given(st.permutations("pvtzcyx"), st.integers(0, 2**16))
def test_any_axis_order_chunking_and_tiling_gives_the_same_pixels(order, seed):
    random = np.random.default_rng(seed)
    shape = [int(random.integers(1, 60 if axis in "yx" else 3)) for axis in order]
    array = random.integers(0, 999, shape)
    chunks = [int(random.integers(size // 3 + 1, size + 1)) for size in shape]
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(tiles, "TILE_SIDE", 16)
        result = passed_through(da.from_array(array, chunks), "".join(order))
    np.testing.assert_array_equal(result, array)


def test_masks_nodata_and_infinities_become_nan():
    array = np.ones((2, 4, 5))
    array[0, 0, :2] = -9999, np.inf
    valid = np.ones((4, 5), bool)
    valid[3, 4] = False
    result = passed_through(xr.DataArray(array, dims=list("tyx"), attrs={"nodata": -9999}), valid=valid)
    assert np.argwhere(np.isnan(result.values)).tolist() == [[0, 0, 0], [0, 0, 1], [0, 3, 4], [1, 3, 4]]
    assert array[0, 0, 0] == -9999


def test_metadata_is_carried_and_the_input_is_left_alone():
    times = np.array(["2020-01-01", "2020-01-03"], "M8[s]")
    coords = {"time": times, "band": ["red"], "x": ("x", [10.0, 12, 14, 16, 18], {"units": "m"})}
    array = xr.DataArray(
        np.ones((2, 1, 6, 5)), coords, ["time", "band", "y", "x"], attrs={"history": ["made"]}
    )
    result = passed_through(array, regrid={"x": Regrid(-0.25, 0.5), "t": Regrid(0, 0.5)})
    np.testing.assert_allclose(result.x, [9.5, 10.5, 11.5, 12.5, 13.5])
    assert result.x.units == "m"
    assert result.time.values[1] == np.datetime64("2020-01-02")
    assert result.band.values.tolist() == ["red"]
    assert result.history[1]["stage"] == "copy"
    assert array.attrs == {"history": ["made"]}
