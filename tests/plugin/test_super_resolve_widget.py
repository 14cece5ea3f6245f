import threading
import uuid

import dask.array as da
import numpy as np
import pytest
import xarray as xr
from waiting import wait_for

import framefuse as ff
from framefuse.methods.joint.sharing import Sharing


@pytest.fixture
def widget(viewer):
    _, widget = viewer.window.add_plugin_dock_widget("framefuse", "Super-resolve")
    widget.effort.value = "fast"
    return widget


def settle(widget=None):
    from framefuse.plugin.work.jobs import any_running

    wait_for(lambda: not any_running() and not (widget is not None and widget.busy))


def click(widget):
    widget.run_button.native.click()
    settle(widget)


def small_burst(frames=4):
    return ff.samples.burst(frames=frames).to_numpy()[:, :32, :32]


class Gated:
    """A long stack whose frames, but the one on screen, can be read only while the gate is open."""

    def __init__(self, viewer):
        self.gate, self.reached = threading.Event(), threading.Event()
        self.gate.set()
        burst = small_burst()

        def load(block_id=None):
            if block_id[0] != viewer.dims.current_step[0]:
                self.reached.set()
                assert self.gate.wait(20), "the window's thread is stuck"
            return burst[None, block_id[0] % 4]

        data = da.map_blocks(load, chunks=((1,) * 99, (32,), (32,)), name=uuid.uuid4().hex, meta=burst[:0])
        self.layer = viewer.add_image(data, name="slow", contrast_limits=(0, 255), cache=False)

    def close(self):
        self.reached.clear()
        self.gate.clear()

    def tick_while_stuck(self):
        from qtpy.QtCore import QTimer

        wait_for(self.reached.is_set)
        ticks, timer = [], QTimer()
        timer.timeout.connect(lambda: ticks.append(1))
        timer.start(5)
        wait_for(lambda: len(ticks) >= 10)


def test_the_sample_becomes_the_headless_result(viewer, widget):
    assert not widget.run_button.enabled
    [source] = viewer.open_sample("framefuse", "burst")
    assert widget.axes.value == "tyx"
    widget.scale.value = 3
    widget.output.value = "Still, on one frame"
    widget.frame.value = 2
    widget.psf.value = widget.noise.value = "auto"
    click(widget)

    layer = viewer.layers["burst ×3 still"]
    expected = ff.super_resolve(ff.samples.burst(), 3, reference=2, effort="fast")
    np.testing.assert_allclose(layer.data, expected, atol=1e-3)
    np.testing.assert_allclose(layer.data_to_world((1, 1)), source.data_to_world((0, 0, 0))[1:], atol=1e-9)


def test_video_reads_only_the_frames_near_the_one_shown(viewer, widget):
    burst = ff.samples.burst(frames=4).to_numpy()[:, :32, :32]
    read = set()

    def load(block_id=None):
        read.add(block_id[0])
        return burst[None, block_id[0] % 4]

    chunks = ((1,) * 300, (32,), (32,))
    viewer.add_image(da.map_blocks(load, chunks=chunks, meta=burst[:0]), name="long")
    click(widget)
    assert viewer.layers["long ×2"].data.shape == (300, 64, 64)
    assert len(read) < 80

    read.clear()
    viewer.dims.set_point(0, 222)
    settle()
    assert len(read) > 1
    assert max(abs(index - 222) for index in read) < 20


def test_a_colour_result_is_drawn_like_its_source(viewer, widget):
    grey = ff.samples.burst(frames=3).to_numpy()[:, 20:60, 20:60].clip(0, 255)
    source = viewer.add_image((grey[..., None] * [1, 0.6, 0.3]).astype("uint8"), rgb=True)
    click(widget)
    viewer.reset_view()
    source.visible = False
    result = viewer.screenshot(flash=False).astype(float)
    source.visible, viewer.layers[-1].visible = True, False
    original = viewer.screenshot(flash=False).astype(float)
    assert original[..., 0].max() > 150
    assert 0 < np.abs(result - original).mean() < 5


def test_bad_input_is_a_notification_and_adds_no_layer(viewer, widget):
    from napari.utils.notifications import notification_manager

    viewer.add_image(np.zeros((2, 2, 16, 16)))
    click(widget)
    assert "under Axes" in notification_manager.records[-1].message
    assert len(viewer.layers) == 1


def test_corrected_axes_survive_changes_to_the_layer_list(viewer, widget):
    viewer.add_image(np.zeros((2, 16, 16)))
    widget.axes.value = "zyx"
    viewer.add_image(np.zeros((16, 16)))
    assert widget.axes.value == "yx"
    viewer.layers.selection.active = viewer.layers[0]
    assert widget.axes.value == "zyx"
    viewer.layers.pop(0)
    assert widget.axes.value == "yx"


def test_demo_view_opens_the_four_images_aligned(screen, framefuse_command, monkeypatch):
    import napari

    monkeypatch.setattr(napari, "run", lambda: None)
    result = framefuse_command("demo", "--view")
    assert result.exit_code == 0, result.stderr
    viewer = napari.current_viewer()
    corners = {layer.name: layer.data_to_world([-0.5] * layer.ndim)[-2:] for layer in viewer.layers}
    viewer.close()
    assert set(corners) == {"input frames", "interpolation", "framefuse", "truth"}
    np.testing.assert_allclose(list(corners.values()), -0.5, atol=1e-9)


def test_one_frame_is_computed_on_adding_and_running_again_updates_the_layer(viewer, widget, monkeypatch):
    solved, solve = [], Sharing.solve

    def counting(sharing, window, *others):
        solved.append(window.place[0])
        return solve(sharing, window, *others)

    monkeypatch.setattr(Sharing, "solve", counting)
    source = viewer.add_image(small_burst(), name="a")
    viewer.dims.set_point(0, 2)
    click(widget)
    needed = sorted([2, *Sharing.parents_of(2, len(source.data), "fast")])
    assert sorted(solved) == needed

    layer = viewer.layers[-1]
    widget.noise.value = "4"
    click(widget)
    assert sorted(solved) == sorted(2 * needed)
    assert list(viewer.layers) == [source, layer]
    assert layer.name == "a ×2"
    expected = ff.super_resolve(source.data, 2, noise=4, effort="fast")[2]
    np.testing.assert_allclose(layer._data_view, expected, atol=1e-3)
    np.testing.assert_allclose(layer.data_to_world((2, 0.5, 0.5)), (2, 0, 0), atol=1e-9)
    recipe = layer.metadata["framefuse"]["recipe"]
    assert (recipe.stage, recipe.source, recipe.arguments["noise"]) == ("super_resolve", source, 4)


def test_the_window_stays_alive_while_running_and_while_the_slider_moves(viewer, widget):
    from napari.settings import get_settings

    settings, slow = get_settings().experimental.model_dump(), Gated(viewer)
    slow.close()
    widget.run()
    slow.tick_while_stuck()
    assert len(viewer.layers) == 1
    slow.gate.set()
    settle(widget)

    layer = viewer.layers["slow ×2"]
    slow.close()
    for index in (10, 20, 31):
        viewer.dims.set_point(0, index)
    slow.tick_while_stuck()
    assert not layer.loaded
    slow.gate.set()
    settle()
    assert layer.loaded
    np.testing.assert_array_equal(layer._data_view, layer.data[31])
    assert get_settings().experimental.model_dump() == settings


@pytest.mark.parametrize("action", ["cancel", "remove source", "cancel frame", "remove result", "close"])
def test_interrupting_is_harmless(screen, action):
    import napari
    from napari.utils.notifications import notification_manager

    viewer = napari.Viewer()
    slow = Gated(viewer)
    _, widget = viewer.window.add_plugin_dock_widget("framefuse", "Super-resolve")
    widget.effort.value = "fast"
    notices = len(notification_manager.records)
    if action in ("cancel frame", "remove result"):
        click(widget)
        slow.close()
        viewer.dims.set_point(0, 7)
    else:
        slow.close()
        widget.run()
    wait_for(lambda: slow.reached.is_set() and widget.jobs.visible)
    if action.startswith("cancel"):
        widget.jobs.cancel_button.native.click()
    elif action == "close":
        viewer.close()
    else:
        viewer.layers.pop()
    slow.gate.set()
    settle()
    shown = [layer.name for layer in viewer.layers if layer.visible]
    assert shown == ([] if action in ("close", "remove source") else ["slow"])
    assert notification_manager.records[notices:] == []
    if action != "close":
        assert not widget.jobs.visible
        viewer.close()


def test_the_preview_covers_the_rectangle_and_follows_the_options(viewer, widget):
    frames = ff.samples.burst(frames=4).to_numpy()[:, :64, :64]
    source = viewer.add_image(frames, scale=(1, 2, 2), translate=(0, 10, 0))
    viewer.dims.set_point(0, 3)
    widget.preview.value = "drawn rectangle"
    widget.preview.rectangles.add_rectangles([[25, 20], [44, 43]])
    errors = []
    for noise in (1, 30):
        widget.noise.value = str(noise)
        settle(widget)
        whole = ff.super_resolve(frames, 2, effort="fast", noise=noise)[3, 40:80, 40:88].compute()
        errors.append(np.abs(viewer.layers["preview"].data - whole).mean())
    assert max(errors) < 1
    corner = viewer.layers["preview"].data_to_world((0.5, 0.5))
    np.testing.assert_allclose(corner, source.data_to_world((0, 20, 20))[1:])

    widget.noise.value = "2:"
    settle(widget)
    assert "READ:GAIN" in widget.preview.problem[0].value
    widget.noise.value = "2"
    widget.preview.value = "visible region"
    viewer.scene.camera.zoom *= 4
    viewer.screenshot(flash=False)
    settle(widget)
    assert 16 < viewer.layers["preview"].data.shape[0] < 64
    viewer.layers.remove("preview")
    settle(widget)
    assert widget.preview.value == "off"
    assert list(viewer.layers) == [source]


def test_the_camera_and_metadata_are_carried_along(viewer, widget):
    from framefuse.plugin.layers.conversion import layer_data

    scene = xr.DataArray(small_burst()[:2], {"c": ["red", "far red"]}, ("c", "y", "x"), attrs={"crs": "x"})
    coarse = ff.degrade(scene, 2, psf=0.9, noise=2, offset=0, shifts=3)
    data, keywords, _ = layer_data(coarse, "coarse")
    viewer.add_image(data, **keywords)
    click(widget)
    result = viewer.layers[-1].metadata["framefuse"]["recipe"].result
    expected = ff.super_resolve(coarse, 2, psf=0.9, noise=2, offset=0, effort="fast")
    np.testing.assert_allclose(result[1], expected[1], atol=0.01)
    assert list(result["c"]) == ["red", "far red"]
    assert result.attrs["crs"] == "x"
    assert [step["stage"] for step in result.attrs["history"]] == ["degrade", "super_resolve"]


def test_masks_stills_views_and_method_options_come_from_the_controls(viewer, widget):
    frames = small_burst()
    viewer.add_image(frames, scale=(1, 2, 2))
    other = viewer.add_image(frames + 1, scale=(1, 2, 2))
    still = viewer.add_image(np.ones((64, 64)))
    widget.source.value = viewer.layers[0]
    widget.mask.value = viewer.add_shapes([[[1, 3, 3], [1, 3, 9], [1, 7, 9], [1, 7, 3]]])
    wanted = np.ones(frames.shape, bool)
    wanted[1, 2:4, 2:5] = False
    np.testing.assert_array_equal(widget.arguments()["valid"], wanted)
    widget.mask.value = viewer.add_labels(~wanted, scale=(1, 2, 2))
    np.testing.assert_array_equal(widget.arguments()["valid"], wanted)

    widget.stills.layers.value = [still]
    with pytest.raises(ValueError, match="frame numbers"):
        widget.arguments()
    widget.stills.frames.value = "2"
    np.testing.assert_array_equal(widget.arguments()["stills"][2], still.data)
    widget.views.value = [other]
    np.testing.assert_array_equal(widget.recipe().stack, [frames, frames + 1])

    widget.method.value = "nlm"
    widget.method.option("patch").value = 7
    assert widget.arguments()["method"] == ff.methods.NLM(patch=7)
    widget.method.value = "joint"
    assert "option_patch" not in [control.name for control in widget.method.option_controls]
    widget.more.toggle.click()
    assert widget.native.minimumSizeHint().height() < 500


def test_packed_stereo_is_unpacked_first(viewer, widget):
    packed = ff.stereo.pack(np.stack([small_burst(2)] * 2), axes="vtyx").compute()
    viewer.add_image(packed)
    widget.packing.value = "side-by-side"
    click(widget)
    views = ff.stereo.unpack(packed, effort="fast")
    expected = ff.super_resolve(views, 2, effort="fast", axes="vtyx")
    np.testing.assert_allclose(viewer.layers[-1].data[1, 0], expected[1, 0], atol=1e-3)
    assert viewer.layers[-1].axis_labels[0] == "v"
