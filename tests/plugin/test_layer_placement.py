import numpy as np
import pytest
import tifffile
import xarray as xr
from PIL import Image

import framefuse as ff
from framefuse.io.format_table import FORMATS
from framefuse.stack.mosaic import stated_pattern, with_pattern

pytest.importorskip("napari", reason="needs the gui extra")
from napari.components import ViewerModel
from npe2 import PluginManager, PluginManifest

from framefuse.plugin.contributions.reader import get_reader
from framefuse.plugin.layers.conversion import layer_axes, layer_data, layer_stack
from framefuse.plugin.results.image_layers import add_result

KNOWN_CAMERA = {"psf": "binning", "noise": 1, "effort": "fast"}


@pytest.fixture(autouse=True)
def _discover_plugins():
    """Only a viewer with a window does this by itself."""
    PluginManager.instance().discover()


def frames(*shape):
    return np.random.default_rng(0).uniform(0, 255, shape).astype("float32")


def super_resolved(viewer, source, **options):
    axes = layer_axes(source)
    result = ff.super_resolve(layer_stack(source), 3, **KNOWN_CAMERA, **options)
    return add_result(viewer, source, axes, result, "result")


@pytest.mark.parametrize("reference", [None, 0])
@pytest.mark.parametrize(
    ("placement", "offset"),
    [
        ({}, 1),
        ({"scale": (2, -0.2, 0.3), "translate": (4, 50, -7), "units": ("s", "um", "um")}, 0),
        ({"scale": (1, 2, 3), "rotate": 30, "shear": (0, 0, 0.4), "translate": (0, 5, 6)}, 1),
        ({"scale": (1, 2, 2), "affine": [[1, 0.2, 3], [-0.1, 2, 4], [0, 0, 1]]}, 1),
    ],
)
def test_the_result_lies_exactly_over_its_source(placement, offset, reference):
    viewer = ViewerModel()
    source = viewer.add_image(frames(2, 12, 16), **placement)
    layer = super_resolved(viewer, source, reference=reference, offset=offset)
    for y, x in [(0, 0), (11, 0), (5, 15)]:
        fine = (1, 3 * y + offset, 3 * x + offset)[-layer.ndim :]
        expected = source.data_to_world((1, y, x))[-layer.ndim :]
        np.testing.assert_allclose(layer.data_to_world(fine), expected, atol=1e-9)
    assert layer.units == source.units[-layer.ndim :]


def test_a_still_keeps_the_sliders_in_front_of_time_lined_up():
    viewer = ViewerModel()
    source = viewer.add_image(frames(2, 3, 12, 16), axis_labels=("channel", "time", "y", "x"))
    layer = super_resolved(viewer, source, reference=0)
    assert layer.data.shape == (2, 3, 36, 48)
    assert layer.axis_labels == source.axis_labels


def test_axes_are_guessed_from_the_layer_not_its_shape():
    viewer = ViewerModel()
    assert layer_axes(viewer.add_image(frames(5, 9, 3), rgb=False)) == "tyx"
    assert layer_axes(viewer.add_image(frames(5, 9, 9, 3), rgb=True)) == "tyxc"
    with pytest.raises(ValueError, match="Axes"):
        layer_stack(viewer.add_image(frames(2, 2, 9, 9)))


def test_a_map_keeps_north_up_and_unknown_units_do_no_harm():
    coords = {"y": ("y", [25.0, 15.0], {"units": "m"}), "x": ("x", [5.0, 15.0], {"units": "a.u. (?"})}
    _, keywords, _ = layer_data(xr.DataArray(np.zeros((2, 2)), coords, dims=("y", "x")), "map")
    assert list(keywords["scale"]) == [10, 10]
    assert list(keywords["translate"]) == [-25, 5]
    assert keywords["units"] == ["m", "pixel"]


def test_the_reader_gives_a_lazy_layer_with_the_pixel_size(tmp_path):
    data = frames(5, 2, 12, 16)
    metadata = {"axes": "TCYX", "unit": "um"}
    tifffile.imwrite(tmp_path / "cells.tif", data, imagej=True, resolution=(5, 5), metadata=metadata)
    [layer] = ViewerModel().open(tmp_path / "cells.tif", plugin="framefuse")
    assert (layer.name, layer.axis_labels) == ("cells", tuple("tcyx"))
    np.testing.assert_allclose(layer.scale[-2:], 0.2)
    assert str(layer.units[-1]) == "micrometer"
    np.testing.assert_array_equal(layer.data.compute(), data)


def test_the_reader_stacks_colour_images_and_declines_other_files(tmp_path):
    paths = [str(tmp_path / f"{index}.png") for index in range(2)]
    for path in paths:
        Image.new("RGB", (16, 12)).save(path)
    [layer] = ViewerModel().open(paths, stack=True, plugin="framefuse")
    assert layer.rgb
    assert layer.data.shape == (2, 12, 16, 3)
    (tmp_path / "table.csv").write_text("a,b")
    assert get_reader(str(tmp_path / "table.csv")) is None


def test_a_layer_keeps_its_bayer_pattern():
    stack = with_pattern(xr.DataArray(frames(2, 8, 8), dims=tuple("tyx")), "GRBG")
    data, keywords, _ = layer_data(stack, "raw")
    assert stated_pattern(layer_stack(ViewerModel().add_image(data, **keywords))) == "GRBG"


def test_the_manifest_offers_every_format_that_can_be_read():
    [reader] = PluginManifest.from_distribution("framefuse").contributions.readers
    offered = tuple(pattern.removeprefix("*") for pattern in reader.filename_patterns)
    suffixes = [suffix for each in FORMATS for suffix in each.suffixes]
    assert [suffix for suffix in suffixes if not suffix.endswith(offered)] == [], (
        "edit napari.yaml, reinstall"
    )
