"""Ordinary work with the mouse: opening files, moving masks, and pressing buttons before a job has ended."""

import threading

import dask.array as da
import numpy as np
import pytest
import xarray as xr
from skimage import data
from waiting import opened, settle, wait_for

import framefuse as ff

SHIFTS = [(0, 0), (3.3, -2.6), (-2.5, 4.2), (0.7, 0.4)]


@pytest.fixture(scope="module")
def burst():
    return np.asarray(ff.degrade(data.camera()[100:228, 200:328], 2, noise=1, shifts=SHIFTS))


@pytest.fixture
def viewer(window, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    yield window
    window.window.remove_dock_widget("all")
    window.layers.clear()
    settle()


def open_file(viewer, name, values, axes):
    ff.write(name, xr.DataArray(values, dims=tuple(axes)))
    return viewer.open(name, plugin="framefuse")[0]


def run(widget):
    widget.run_button.native.click()
    settle()
    return widget.viewer.layers.selection.active


@pytest.mark.parametrize("title", ["Degrade", "Inspect"])
def test_layers_are_freed_in_the_canvas_context_before_any_result_exists(screen, title):
    import napari
    from qtpy.QtGui import QOpenGLContext

    from framefuse.plugin.private import gl_widget

    viewer, current = napari.Viewer(), []
    opened(viewer, title)
    viewer.add_image(np.zeros((8, 8)))
    settle()
    viewer.layers.events.removing.connect(
        lambda: current.append(QOpenGLContext.currentContext()), position="last"
    )
    canvas = gl_widget(viewer)
    canvas.doneCurrent()
    viewer.layers.pop()
    is_own = current[0] is not None and current == [canvas.context()]
    viewer.close()
    assert is_own


@pytest.mark.parametrize("axes", ["yx", "tyx"])
def test_a_file_with_fewer_axes_is_brought_into_view_as_if_it_were_alone(viewer, axes):
    small = np.ones((3, 20, 30)[-len(axes) :], "uint8")
    open_file(viewer, "many.ome.tif", np.ones((2, 3, 2, 90, 70), "uint8"), "tzcyx")
    settle()
    open_file(viewer, "few.tif", small, axes)
    camera = viewer.scene.camera
    assert camera.center[-2:] == pytest.approx((9.5, 14.5))
    assert camera.zoom == pytest.approx(
        0.95 * min(np.divide(viewer.canvas.viewbox_size(viewer.layers), (20, 30)))
    )


def test_a_folder_is_registered_as_the_chosen_layer_was(viewer, burst, tmp_path):
    (tmp_path / "in").mkdir()
    source = open_file(viewer, "in/a.tif", burst, "tyx")
    ff.write("in/b.tif", xr.DataArray(burst[::-1], dims=tuple("tyx")))
    register = opened(viewer, "Register", reference="one frame", frame=1, border="crop")
    run(register)
    fuse = opened(viewer, "Fuse", output="Still, on one frame", psf="1", noise="1")
    assert "motion that Register found" in fuse.advice.value
    fuse.on_folder.run(tmp_path / "in", tmp_path / "out")
    settle()
    assert "registered first" in fuse.on_folder.note.value
    for name in "ab":
        stack = ff.read(f"in/{name}.tif")
        moved = ff.register(stack, reference=1).apply(stack, border="crop")
        expected = ff.fuse(moved, 2, reference=0, psf=1, noise=1)
        assert expected.shape[-1] < 128
        np.testing.assert_allclose(ff.read(f"out/{name} registered fused ×2.tif"), expected, atol=1e-3)

    register.apply_to(viewer.add_image(source.data + 1, name="another channel"))
    settle()
    with pytest.raises(ValueError, match="cannot be measured again"):
        fuse.on_folder.run(tmp_path / "in", tmp_path / "out")


def test_a_folder_of_raw_frames_is_moved_with_its_bayer_pattern(tmp_path):
    pytest.importorskip("napari")
    from framefuse.plugin.work.computing import Watch
    from framefuse.plugin.work.folders import FolderRun
    from framefuse.plugin.work.recipe import Recipe

    grey = ff.degrade(data.camera()[100:164, 200:264], 1, shifts=[(0, 0), (1, -1)])
    raw = xr.DataArray(np.asarray(grey) * np.tile([[1, 0.5], [0.5, 0.2]], (32, 32)), dims=tuple("tyx"))
    ff.write(tmp_path / "raw.tif", raw)
    arguments = {"mosaic": "RGGB", "reference": 0, "defects": False}
    FolderRun(Recipe("register", None, arguments, None, None), "{name}").run(
        tmp_path, tmp_path / "out", Watch()
    )
    expected = ff.register(raw, **arguments).apply(raw, mosaic="RGGB")
    np.testing.assert_allclose(ff.read(tmp_path / "out/raw.tif"), expected, atol=0.05)


def test_files_of_one_name_each_get_a_result(tmp_path):
    pytest.importorskip("napari")
    from framefuse.plugin.work.computing import Watch
    from framefuse.plugin.work.folders import FolderRun
    from framefuse.plugin.work.recipe import Recipe

    levels = {"a.avi": 40, "a.tif": 80, "a.ome.tif": 120, "b.tif": 160}
    for name, level in levels.items():
        ff.write(tmp_path / name, xr.DataArray(np.full((2, 16, 16), level, "uint8"), dims=tuple("tyx")))
    for written in (4, 0):
        folder = FolderRun(Recipe("degrade", None, {"scale": 2}, None, None), "{name} small")
        folder.run(tmp_path, tmp_path / "out", Watch())
        assert (folder.written, folder.skipped, folder.failures) == (written, 4 - written, [])
    found = {path.stem: float(ff.read(path).mean()) for path in (tmp_path / "out").glob("*small.???")}
    wanted = {"a small": 40, "a.tif small": 80, "a.ome.tif small": 120, "b small": 160}
    assert found == pytest.approx(wanted, abs=2)


@pytest.mark.parametrize("kind", [np.asarray, da.from_array])
@pytest.mark.parametrize(
    ("shape", "place", "left_out"),
    [
        ((12, 12), {"translate": (3, 5)}, np.s_[5:7, 7:9]),
        ((12, 12), {"translate": (-3, 0)}, np.s_[0:1, 2:4]),
        ((6, 6), {"scale": (2, 2), "translate": (0.5, 0.5)}, np.s_[4:8, 4:8]),
        ((12, 12), {"rotate": 90, "translate": (11, 0)}, np.s_[8:10, 2:4]),
        ((1, 12, 12), {"translate": (2, 1, 0)}, np.s_[2, 3:5, 2:4]),
    ],
)
def test_a_mask_counts_where_it_is_drawn(kind, shape, place, left_out):
    layers = pytest.importorskip("napari.layers")
    from framefuse.plugin.layers.conversion import layer_stack
    from framefuse.plugin.layers.masks import usable

    source, marks = layers.Image(np.zeros((3, 12, 12))), np.zeros(shape, "uint8")
    marks[..., 2:4, 2:4] = 1
    expected = np.ones((3, 12, 12)[-len(shape) :], bool)
    expected[left_out] = False
    valid = usable(layers.Labels(kind(marks), **place), source, layer_stack(source))
    np.testing.assert_array_equal(valid, expected)


def test_a_plain_mask_fits_a_calibrated_stack_and_a_distant_one_is_refused():
    layers = pytest.importorskip("napari.layers")
    from framefuse.plugin.layers.conversion import layer_stack
    from framefuse.plugin.layers.masks import usable

    source = layers.Image(np.zeros((3, 12, 12)), scale=(1, 0.2, 0.2), units=("s", "um", "um"))
    marks = np.eye(12, dtype="uint8")
    np.testing.assert_array_equal(usable(layers.Labels(marks), source, layer_stack(source)), marks == 0)
    with pytest.raises(ValueError, match="wholly outside"):
        usable(layers.Labels(marks, translate=(50, 0)), source, layer_stack(source))


@pytest.mark.parametrize("stage", ["super_resolve", "fuse", "estimate_motion"])
def test_every_tick_box_of_a_method_has_a_name(viewer, stage):
    from magicgui.widgets import CheckBox

    from framefuse.methods import registry
    from framefuse.plugin.controls.method_chooser import MethodChooser

    for method in registry.names(stage):
        for control in MethodChooser(stage, method).option_controls:
            if isinstance(control, CheckBox):
                assert control.native.text().lower() == control.name.removeprefix("option_").replace("_", " ")


@pytest.mark.parametrize("interruption", ["measure", "cancel"])
def test_swipe_is_never_left_without_its_baseline(viewer, burst, monkeypatch, interruption):
    from framefuse.plugin.widgets.inspect import compare_tab

    gate, baseline = threading.Event(), compare_tab.baseline
    monkeypatch.setattr(compare_tab, "baseline", lambda *given: gate.wait(60) and baseline(*given))
    viewer.add_image(burst, name="a")
    run(opened(viewer, "Fuse", output="Still, on one frame", psf="1", noise="1"))
    widget = opened(viewer, "Inspect")
    widget.compare.mode.value = "Swipe"
    if interruption == "measure":
        widget.plots.run_button.native.click()
    else:
        wait_for(lambda: widget.jobs.visible)
        widget.jobs.cancel_button.native.click()
    gate.set()
    settle()
    widths = [layer.data.shape[-1] for layer in viewer.layers if layer.name.startswith("baseline")]
    assert (widget.compare.mode.value, widths) == (
        ("Swipe", [64]) if interruption == "measure" else ("Off", [])
    )


def test_closing_the_window_cancels_the_baseline(screen, burst):
    import napari
    from qtpy.QtCore import QEvent
    from qtpy.QtWidgets import QApplication

    from framefuse.plugin.work.jobs import _running

    viewer = napari.Viewer()
    viewer.add_image(burst)
    run(opened(viewer, "Degrade"))  # Its baseline fails, and would be complained of in a widget that is gone.
    opened(viewer, "Inspect").compare.mode.value = "Swipe"
    jobs = list(_running)
    viewer.close()
    QApplication.sendPostedEvents(None, QEvent.Type.DeferredDelete)
    settle()
    assert jobs
    assert all(job.cancelled for job in jobs)


@pytest.mark.parametrize(("name", "frames"), [("even.tif", 1), ("flats_01.tif", 3)])
def test_a_flat_field_is_offered_as_the_flat_and_not_taken_as_the_source(viewer, burst, name, frames):
    source = open_file(viewer, "a.tif", burst, "tyx")
    early = opened(viewer, "Fuse")
    flat = open_file(viewer, name, np.ones((frames, 64, 64), "float32"), "tyx")
    for widget in (early, opened(viewer, "Register")):
        assert widget.source.value is source
        assert flat in widget.sensor.flat.choices
    assert open_file(viewer, "inflated.tif", burst, "tyx") is early.source.value
    assert open_file(viewer, "photo.tif", burst[0, :40], "yx") is early.source.value


def test_a_bar_of_unknown_progress_does_not_sweep(viewer):
    widget, gate = opened(viewer, "Degrade"), threading.Event()
    widget.jobs.start(lambda job: gate.wait(60), lambda _: None)
    wait_for(lambda: widget.jobs.visible)
    bar = widget.jobs.bar.native
    shown = bar.maximum(), bar.text().split(",")[0]
    gate.set()
    assert shown == (100, "Working")
