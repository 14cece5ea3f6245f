import threading

import dask.array as da
import numpy as np
import pytest
import xarray as xr
from skimage import data
from waiting import wait_for

import framefuse as ff
from framefuse.imaging.warps.resample import upscale
from framefuse.stages.assessing.inspection import explaining_map, probe

SCENE = data.camera()[100:180, 200:296]
SHIFTS = [(0, 0), (1.5, -0.5), (-0.5, 2), (1, 0.5), (0.25, 0.25), (-0.75, 0.25)]
ARGUMENTS = {"scale": 2, "psf": "binning", "noise": 1, "method": "shift-add"}


@pytest.fixture(scope="module")
def frames():
    return ff.degrade(SCENE, 2, psf="binning", noise=1, shifts=SHIFTS).compute()


def settle():
    from framefuse.plugin.work.jobs import any_running

    wait_for(lambda: not any_running())


def click(button):
    button.native.click()
    settle()


def fused(viewer, source, axes="", **more):
    from framefuse.plugin.layers.conversion import layer_stack
    from framefuse.plugin.results.image_layers import add_result
    from framefuse.plugin.work.recipe import Recipe

    stack, arguments = layer_stack(source, axes), {**ARGUMENTS, **more}
    recipe = Recipe("fuse", stack, arguments, source, ff.fuse(stack, **arguments))
    return add_result(viewer, source, "".join(stack.dims), recipe.result, "fine", recipe=recipe)


def inspector(viewer):
    return viewer.window.add_plugin_dock_widget("framefuse", "Inspect")[1]


def errors():
    from napari.utils.notifications import notification_manager

    return [each.message for each in notification_manager.records if each.severity == "error"]


def test_the_baseline_and_maps_are_the_headless_ones_and_lie_over_the_result(viewer, frames):
    widget, before = inspector(viewer), errors()
    source = viewer.add_image(frames, scale=(1, 0.5, 0.5), translate=(0, 7, 3), colormap="green")
    result = fused(viewer, source)
    assert widget.layer.value is result

    widget.compare.mode.value = "Baseline"
    settle()
    baseline = viewer.layers["baseline: fine"]
    np.testing.assert_allclose(baseline.data, upscale(frames, 2), atol=1e-3)
    result.contrast_limits = (20, 90)
    assert (baseline.colormap.name, baseline.contrast_limits) == ("green", [20, 90])
    widget.compare.mode.value, widget.compare.split.value = "Swipe", 25
    assert baseline.data.shape == (6, 80, 24)
    widget.compare.mode.value = "Flicker"
    assert (baseline.data.shape, baseline.opacity) == (result.data.shape, 0)
    wait_for(lambda: baseline.opacity == 1)

    viewer.add_image(SCENE, name="truth", visible=False)
    wait_for(lambda: widget.layer.value.name == "truth")
    widget.truth.value = viewer.layers["truth"]
    assert widget.layer.value is result
    stack = xr.DataArray(frames, dims=list("tyx"))
    for kind in ("support", "residual", "error"):
        click(widget.maps.buttons[kind])
        layer = viewer.layers[-1]
        expected = (
            abs(result.data - SCENE)
            if kind == "error"
            else explaining_map("fuse", stack, ARGUMENTS, kind).data
        )
        assert layer.name == f"{kind}: fine"
        np.testing.assert_allclose(layer.data[2], expected[2], atol=1e-3)
        np.testing.assert_allclose(layer.extent.world, result.extent.world)
    assert baseline not in viewer.layers

    fused(viewer, source, noise=2)
    assert [layer.name for layer in viewer.layers] == [source.name, "fine", "truth"]
    assert errors() == before


def test_it_follows_the_selection_swipes_whatever_lies_above_clears_up_and_saves(viewer, frames, tmp_path):
    widget, before = inspector(viewer), errors()
    source = viewer.add_image(frames, blending="additive")
    result = fused(viewer, source)
    result.blending, result.opacity = "additive", 0.5
    other = fused(viewer, viewer.add_image(frames[::-1], visible=False))
    assert widget.layer.value is other
    viewer.layers.selection.active = result
    wait_for(lambda: widget.layer.value is result)
    viewer.layers.move(0, len(viewer.layers))
    viewer.canvas.grid.enabled = True

    def state():
        looks = [(each.name, each.visible, each.blending, each.opacity) for each in viewer.layers]
        return looks, viewer.canvas.grid.enabled, viewer.layers.selection.active

    def shown():
        return [layer.name for layer in viewer.layers if layer.visible]

    at_first = state()
    widget.compare.mode.value = "Swipe"
    settle()
    assert shown() == ["fine", "baseline: fine", "swipe"]
    assert (result.blending, result.opacity, viewer.canvas.grid.enabled) == ("translucent", 1, False)
    widget.compare.mode.value = "Off"
    assert state() == at_first
    click(widget.maps.buttons["support"])
    assert shown() == ["fine", "support: fine"]
    click(widget.maps.buttons["motion"])
    widget.probe.probe_at((2, 10, 10))
    settle()
    click(widget.clear_button)
    assert state() == at_first
    assert widget.save_result.button.enabled
    widget.save_result.save(tmp_path / "fine.tif")
    settle()
    np.testing.assert_allclose(ff.read(tmp_path / "fine.tif"), result.data)

    widget.compare.mode.value = "Swipe"
    settle()
    viewer.window.remove_dock_widget(widget)
    assert state() == at_first
    assert errors() == before


def test_a_click_on_the_canvas_probes_that_pixel(viewer, frames):
    from qtpy.QtCore import Qt
    from qtpy.QtTest import QTest

    frames = np.stack([frames, frames / 2], 1)
    source = viewer.add_image(frames, scale=(1, 1, 2, 2))
    result = fused(viewer, source, "tcyx", reference=0)
    widget = inspector(viewer)
    widget.tabs.setCurrentWidget(widget.probe)
    settle()
    camera = viewer.scene.camera
    camera.zoom, camera.center = 20, result.data_to_world((0, 30, 41))[-2:]
    QTest.mouseClick(viewer.window._qt_viewer.canvas.native, Qt.MouseButton.LeftButton)
    settle()

    stack = xr.DataArray(frames, dims=list("tcyx"))
    expected = probe("fuse", stack, {**ARGUMENTS, "reference": 0}, {"y": 30, "x": 41})
    marks = viewer.layers["probe's samples"]
    np.testing.assert_array_equal(marks.data[:, [0, 2, 3]].T, [expected.time, expected.row, expected.col])
    np.testing.assert_allclose(marks.features["weight"], expected.weight)
    np.testing.assert_allclose(marks.scale, source.scale)


def test_plots_show_the_measured_values_and_a_click_goes_to_the_frame(viewer, frames):
    from matplotlib.backend_bases import MouseEvent

    truth = viewer.add_image(np.stack([SCENE] * 6), visible=False)
    result = fused(viewer, viewer.add_image(frames))
    widget = inspector(viewer)
    widget.truth.value = truth
    plots, chart = widget.plots, widget.plots.chart

    def measure(kind):
        plots.kind.value = kind
        click(plots.run_button)
        return chart.figure.axes[0]

    panel = measure("Drift and quality")
    down = panel.lines[0].get_ydata()
    np.testing.assert_allclose(abs(down - down[0]), np.abs(SHIFTS)[:, 0], atol=0.1)
    chart.draw()
    MouseEvent("button_press_event", chart, *panel.transData.transform((4.2, 0)), button=1)._process()
    assert viewer.dims.point[0] == 4

    expected = ff.metrics.psnr(result.data, truth.data, per="frame")
    np.testing.assert_allclose(measure("PSNR and SSIM").lines[0].get_ydata(), expected, atol=1e-3)
    assert len(measure("Sub-pixel coverage").collections[0].get_offsets()) == 6
    plots.kind.value = "Ring correlation"
    assert ff.assess(frames, 2, psf="binning", noise=1).verdict in plots.note.text()
    best = ff.strength_curve(widget.subject().image, prior="tikhonov").best
    assert measure("Strength (GCV)").lines[1].get_xdata()[0] == pytest.approx(best)
    assert "validation" in chart.figure.axes[-1].get_ylabel()


def test_frames_are_read_off_the_windows_thread_and_removing_layers_meanwhile_is_harmless(viewer, frames):
    gate, readers = threading.Event(), []

    def load(block_id=None):
        readers.append((threading.current_thread(), block_id[0]))
        assert gate.wait(60)
        return frames[None, block_id[0] % 6]

    gate.set()
    source = viewer.add_image(
        da.map_blocks(load, chunks=((1,) * 200, 40, 48), meta=frames[:0]), visible=False
    )
    fused(viewer, source)
    widget, before = inspector(viewer), errors()
    settle()
    readers.clear()
    click(widget.maps.buttons["support"])
    assert 0 < len({frame for _, frame in readers}) < 50

    gate.clear()
    readers.clear()
    widget.maps.buttons["motion"].native.click()
    wait_for(lambda: readers)  # Events are handled while the job waits for its frames.
    assert widget.busy
    viewer.layers.clear()
    gate.set()
    settle()
    assert not viewer.layers
    assert errors() == before


def test_a_truth_that_does_not_fit_is_a_notification(viewer, frames):
    source = viewer.add_image(frames)
    fused(viewer, source)
    widget = inspector(viewer)
    click(widget.maps.buttons["error"])
    assert "Under Truth" in errors()[-1]
    widget.truth.value = source
    click(widget.maps.buttons["error"])
    assert "on the result's grid" in errors()[-1]
    assert len(viewer.layers) == 2
    widget.layer.value = viewer.add_image(SCENE)
    click(widget.plots.run_button)
    assert "Under Layer, choose a series" in errors()[-1]

    before = errors()
    viewer.window.remove_dock_widget(widget)
    del widget
    viewer.theme = "light"
    viewer.layers.clear()
    assert errors() == before


def test_the_baseline_of_a_still_lies_at_the_frames_mean_position():
    pytest.importorskip("napari")
    from framefuse.plugin.work.comparisons import baseline

    shifts = [(-1, 0), (-1, 0), (2, 0), (0, 0)]
    stack = ff.degrade(xr.DataArray(SCENE, dims=list("yx")), 2, psf="binning", noise=0, shifts=shifts)
    arguments = {**ARGUMENTS, "reference": "auto"}
    found = baseline(stack, ff.fuse(stack, **arguments), arguments).to_numpy()
    assert np.abs(found - upscale(stack[3].to_numpy(), 2))[8:-8, 8:-8].mean() < 1
