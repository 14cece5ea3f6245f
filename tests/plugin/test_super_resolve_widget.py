import dask.array as da
import numpy as np
import pytest

import framefuse as ff


@pytest.fixture
def widget(viewer):
    _, widget = viewer.window.add_plugin_dock_widget("framefuse", "Super-resolve")
    widget.effort.value = "fast"
    return widget


def click(widget):
    widget.run_button.native.click()


def test_the_sample_becomes_the_headless_result(viewer, widget):
    assert not widget.run_button.enabled
    [source] = viewer.open_sample("framefuse", "burst")
    assert widget.axes.value == "tyx"
    widget.scale.value = 3
    widget.output.value = "Still, on one frame"
    widget.frame.value = 2
    click(widget)

    layer = viewer.layers["burst ×3 still"]
    expected = ff.super_resolve(source.data, 3, reference=2, effort="fast")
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
