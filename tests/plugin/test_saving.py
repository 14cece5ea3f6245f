"""What is saved from a layer is what `ff.write` gives for its stack."""

import time

import av
import numpy as np
import pytest
import tifffile
import xarray as xr
from scenes import counted

import framefuse as ff
from framefuse.io.format_table import FORMATS

pytest.importorskip("napari", reason="needs the gui extra")
from napari.components import ViewerModel
from napari.layers import Layer
from npe2 import PluginManager, PluginManifest

from framefuse.plugin.contributions import writer
from framefuse.plugin.contributions.reader import read_layers
from framefuse.plugin.copying.command import as_command
from framefuse.plugin.copying.provenance import step_of
from framefuse.plugin.copying.python import as_python
from framefuse.plugin.copying.steps import Call
from framefuse.plugin.layers.conversion import layer_axes, layer_data, layer_stack, original_stack
from framefuse.plugin.layers.display import finish_layers
from framefuse.plugin.results.image_layers import add_result
from framefuse.plugin.work.computing import Cancelled
from framefuse.plugin.work.saving import save, suggested_path

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
WRITTEN = [suffix for each in FORMATS for suffix in each.writes.split()]


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    PluginManager.instance().discover()


def made(dims="tyx", dtype="uint8", attrs=None, **coords):
    shape = [{"y": 16, "x": 18, "v": 2}.get(dim, 3) for dim in dims]
    values = np.random.default_rng(0).integers(1, 255, shape).astype(dtype)
    return xr.DataArray(values, coords, list(dims), attrs=attrs)


def grid(top, left, step, down, across):
    return {
        "y": ("y", top - step * np.arange(16), {"units": down}),
        "x": ("x", left + step * np.arange(18), {"units": across}),
    }


UTM = grid(4e6, 5e5, 10.0, "m", "m")
DATES = np.array(["2020-01-01", "2020-01-04", "2020-03-01"], "M8[ns]")
TURNED = {"crs": "EPSG:32633", "pixel_to_map": [8, 6, 5e5, 6, -8, 4e6]}
STACKS = {
    "bare": made(),
    "dated map": made("tyx", "int16", {"crs": "EPSG:32633", "nodata": 7}, t=DATES, **UTM),
    "scene": made("yx", attrs={"crs": "EPSG:32633"}, t=DATES[0], c="red", **UTM),
    "degrees": made("yx", attrs={"crs": "EPSG:4326"}, **grid(-30, 20, 1e-4, "degrees_north", "degrees_east")),
    "turned": made("yx", attrs=TURNED, y=np.arange(16) + 0.5, x=np.arange(18) + 0.5),
    "uneven": made(t=("t", [0, 0.04, 0.2], {"units": "s"}), **grid(0, 0, -0.1, "um", "a.u. (?")),
    "channels last": made("tyxc", "float32", c=["a", "b", "c"]),
    "time second": made("ctyx", "uint16"),
    "views": made("vtyx", t=("t", [0, 1.0, 2], {"units": "min"})),
    "colour": made("tyxc", attrs={"rgb": True, "frame_rate": 10.0}),
    "colour first": made("cyx", attrs={"rgb": True}),
    "flow": made("yxc", "float32").isel(c=slice(2)),
}
SAVED_AS = {
    "bare": ".tif .npy .mp4 .mov .mkv .avi .webm .gif .y4m",
    "dated map": ".tif .nc .zarr",
    "scene": ".tif .cog.tif .nc",
    "degrees": ".tif .nc",
    "turned": ".tif",
    "uneven": ".ome.tif .mkv",
    "channels last": ".btf .npy .ome.zarr",
    "time second": ".tif .npy",
    "views": ".ome.tif",
    "colour": ".tif .mp4",
    "colour first": ".png .jpg",
    "flow": ".flo",
}


def layer_of(stack):
    return Layer.create(*layer_data(stack, "stack"))


def save_by_menu(layer, path, write=writer.write_layer):
    return write(path, *layer.as_layer_data_tuple()[:2])


@pytest.mark.parametrize("name", STACKS)
def test_a_layer_is_saved_as_its_stack_is_written(name):
    layer = layer_of(STACKS[name])
    xr.testing.assert_identical(original_stack(layer), STACKS[name])
    for suffix in SAVED_AS[name].split():
        if layer.dtype == np.uint8:
            layer.contrast_limits = 0, 255
        save_by_menu(layer, f"saved{suffix}")
        ff.write(f"written{suffix}", STACKS[name])
        xr.testing.assert_identical(ff.read(f"saved{suffix}"), ff.read(f"written{suffix}"))


@pytest.mark.parametrize("name", [name for name in STACKS if name != "flow"])
def test_a_result_has_the_labels_of_the_headless_one_and_lies_over_its_source(name):
    viewer, stack = ViewerModel(), STACKS[name]
    source = viewer.add_layer(layer_of(stack))
    result = ff.degrade(layer_stack(source), 2)
    layer = add_result(viewer, source, layer_axes(source), result, "result")
    xr.testing.assert_identical(original_stack(layer), ff.degrade(stack, 2))
    last = np.array(layer.level_shapes[0], float) - 1
    np.testing.assert_allclose(
        layer.data_to_world(last), source.data_to_world([*last[:-2], *(2 * last[-2:] + 0.5)]), atol=1e-7
    )


def test_a_still_is_saved_once_though_its_layer_repeats_it():
    viewer, stack = ViewerModel(), STACKS["views"]
    source = viewer.add_layer(layer_of(stack))
    layer = add_result(viewer, source, "vtyx", layer_stack(source).isel(t=1), "still")
    assert layer.ndim == 4
    xr.testing.assert_identical(original_stack(layer), stack.isel(t=1))


def test_the_users_scale_and_translation_win():
    layer = layer_of(STACKS["dated map"])
    layer.scale, layer.translate = (1, 20, 20), layer.translate + np.array([0, 100, 100])
    stack = original_stack(layer)
    assert stack.y.values[:2].tolist() == [4e6 - 100, 4e6 - 120]
    assert stack.x.values[:2].tolist() == [5e5 + 100, 5e5 + 120]
    np.testing.assert_array_equal(stack.t, DATES)
    layer = layer_of(STACKS["uneven"])
    layer.scale = layer.scale * [2, 1, 1]
    np.testing.assert_allclose(original_stack(layer).t, [0, 0.08, 0.4])
    layer = layer_of(STACKS["bare"])
    layer.scale, layer.units = (1, 2, 2), ("pixel", "nm", "nm")
    assert (original_stack(layer).x[1], original_stack(layer).x.units) == (2, "nm")


def test_pictures_and_video_get_the_contrast_and_other_formats_the_values():
    layer = ViewerModel().add_image(np.tile(np.array([50, 100, 200, 500], "uint16"), (2, 16, 4)))
    layer.contrast_limits, layer.gamma = (100, 500), 0.5
    for name in ("frame_%d.png", "out.mp4", "out.tif"):
        save_by_menu(layer, name)
    assert ff.read("frame_%d.png").values[0, 0, :4].tolist() == [0, 0, 128, 255]
    with av.open("out.mp4") as video:
        assert next(video.decode(video=0)).to_ndarray(format="gray").max() > 230
    np.testing.assert_array_equal(ff.read("out.tif"), layer.data)


def test_a_missing_suffix_is_added_but_replaces_nothing(tmp_path):
    layer = layer_of(STACKS["bare"])
    assert save_by_menu(layer, "noise 0.5", writer.write_video) == [str(tmp_path / "noise 0.5.mp4")]
    with pytest.raises(FileExistsError, match="whole name"):
        save_by_menu(layer, "noise 0.5", writer.write_video)
    writers = PluginManifest.from_distribution("framefuse").contributions.writers
    assert {suffix for each in writers for suffix in each.filename_extensions} == set(WRITTEN)


def test_a_result_is_named_after_its_source_and_never_replaces_it(tmp_path):
    viewer = ViewerModel()
    for name, suggested in (("clip.mkv", "a_b.mkv"), ("cells.ome.tif", "a_b.tif")):
        ff.write(name, STACKS["bare"])
        [source] = viewer.open(name, plugin="framefuse")
        layer = add_result(viewer, source, "tyx", ff.degrade(layer_stack(source), 2), "a/b")
        layer.name = "a/b"
        assert source.name == name.partition(".")[0]
        assert suggested_path(layer, original_stack(layer)) == tmp_path / suggested
        with pytest.raises(ValueError, match="also the input"):
            save_by_menu(layer, name)
        viewer.layers.clear()


@pytest.mark.parametrize("name", ["out.tif", "out.zarr", "out.mp4"])
def test_cancelling_leaves_no_file(tmp_path, name):
    def progress(done, total):
        if done:
            raise Cancelled

    with pytest.raises(Cancelled):
        save(tmp_path / name, counted(np.ones((1, 16, 16), np.uint8), 40)[0], [], progress)
    assert not list(tmp_path.iterdir())


def test_the_first_contrast_covers_every_channel_and_depth_but_not_nodata():
    stack = made("tzcyx", "uint16", {"nodata": 60000}, z=[0.0, 1, 2])
    stack[:, 2, 1] *= 10
    stack[..., 0, :] = 60000
    ff.write("in.tif", stack)
    viewer = ViewerModel()
    finish_layers(viewer)
    [layer] = viewer.open("in.tif", plugin="framefuse")
    assert 2400 < layer.contrast_limits[1] < 2600
    assert layer.contrast_limits_range == [0, 65535]
    ff.write("dim.tif", STACKS["bare"] // 16)
    assert viewer.open("dim.tif", plugin="framefuse")[0].contrast_limits == [0, 15]


def test_the_thumbnail_of_float_colour_follows_the_contrast():
    viewer = ViewerModel()
    finish_layers(viewer)
    source = viewer.add_layer(layer_of(STACKS["colour"]))
    orange = xr.ones_like(layer_stack(source), "float32") * np.array([200, 100, 0], "float32")
    layer = add_result(viewer, source, "tyxc", orange, "orange", contrast_limits=(0, 255))
    assert layer.thumbnail[16, 16].tolist() == [200, 100, 0, 255]


def test_each_image_of_a_file_is_a_layer_and_the_copied_texts_choose_it():
    with tifffile.TiffWriter("two.ome.tif") as file:
        for shape in ((4, 8, 8), (6, 10, 12)):
            file.write(np.ones(shape, "uint8"), photometric="minisblack", metadata={"axes": "TYX"})
    layers = read_layers("two.ome.tif")
    assert [(data.shape[0], keywords["visible"]) for data, keywords, _ in layers] == [(6, False), (4, True)]
    layer = Layer.create(*read_layers("two.ome.tif", image=1, split={"c": 2})[0])
    step = Call("degrade", step_of(layer, layer_stack(layer)), {"scale": 2})
    assert "--image 1 --split c=2" in as_command(step, None, powershell=False)
    names = {}
    exec(as_python(step, None), names)
    assert dict(names["result"].sizes) == {"t": 3, "c": 2, "y": 5, "x": 6}


def finish(*parts):
    from qtpy.QtWidgets import QApplication

    while any(part.busy for part in parts):
        QApplication.processEvents()
        time.sleep(0.005)


def test_the_buttons_save_a_result_and_run_on_a_folder(viewer, tmp_path, monkeypatch):
    from qtpy.QtWidgets import QFileDialog

    stacks, out = tmp_path / "stacks", tmp_path / "stacks" / "out"
    stacks.mkdir()
    ff.write(stacks / "a.tif", STACKS["dated map"])
    ff.write(stacks / "c.mkv", STACKS["bare"])
    (stacks / "b.tif").write_bytes(b"no image")
    viewer.open(stacks / "a.tif", plugin="framefuse")
    _, widget = viewer.window.add_plugin_dock_widget("framefuse", "Degrade")
    assert not widget.save_result.button.enabled
    widget.run()
    finish(widget)
    monkeypatch.setattr(QFileDialog, "getSaveFileName", lambda *given: (given[2], given[4]))
    widget.save_result.button.native.click()
    finish(widget.save_result)
    ff.write("headless.tif", ff.degrade(ff.read(stacks / "a.tif"), 2))
    xr.testing.assert_identical(ff.read(stacks / "a degraded.tif"), ff.read("headless.tif"))
    assert "a degraded.tif" in widget.save_result.note.value
    (stacks / "a degraded.tif").unlink()

    viewer.layers["a degraded"].save("by menu.tif", plugin="framefuse")
    xr.testing.assert_identical(ff.read("by menu.tif"), ff.read("headless.tif"))

    widget.source.value = viewer.layers["a"]
    for summary in ("2 written, 0 skipped", "0 written, 2 skipped"):
        widget.on_folder.run(stacks, out)
        finish(widget.on_folder)
        assert widget.on_folder.note.value.startswith(f"{summary} as already there, 1 failed")
    assert sorted(each.name for each in out.iterdir()) == ["a degraded.tif", "c degraded.mkv"]
    xr.testing.assert_identical(ff.read(out / "a degraded.tif"), ff.read("headless.tif"))

    _, widget = viewer.window.add_plugin_dock_widget("framefuse", "Inpaint")
    widget.source.value = viewer.layers["a"]
    widget.mask.value = viewer.add_labels(np.zeros((16, 18), "uint8"))
    with pytest.raises(ValueError, match="mask belongs to one layer"):
        widget.on_folder.run(stacks, out)
