import numpy as np
import pytest
import xarray as xr

from framefuse.stack.axes import axes_of
from framefuse.stack.labelled import Stack


@pytest.mark.parametrize(
    ("shape", "axes"), [((9, 9), "yx"), ((9, 9, 3), "yxc"), ((3, 9, 9), "tyx"), ((5, 9, 9, 4), "tyxc")]
)
def test_bare_arrays_are_guessed(shape, axes):
    assert axes_of(np.zeros(shape)) == axes


def test_labels_are_understood_and_axes_wins():
    array = xr.DataArray(np.zeros((2, 3, 4, 5)), dims=["time", "band", "Y", "X"])
    assert axes_of(array) == "tcyx"
    assert axes_of(array, "ZTYX") == "ztyx"


@pytest.mark.parametrize("axes", [None, "tyx", "ttyx", "tqyx", "tczy"])
def test_unclear_axes_are_refused(axes):
    with pytest.raises(ValueError, match="axes"):
        axes_of(np.zeros((2, 2, 8, 8)), axes)


def test_a_selected_channel_is_still_found_by_its_name():
    array = xr.DataArray(np.zeros((2, 4, 5)), {"c": ["DAPI", "GFP"]}, list("cyx"))
    assert Stack.of(array).channel_index("GFP") == 1
    selected = Stack.of(array.sel(c="GFP"))
    assert selected.channel_index("GFP") == 0
    with pytest.raises(ValueError, match="no channel is named 'DAPI'"):
        selected.channel_index("DAPI")
