"""The stage widgets side by side in one window: their layout, what they follow, and what they report."""

import ast
import threading
import warnings
from inspect import signature
from pathlib import Path

import dask.array as da
import numpy as np
import pytest
from skimage import data
from waiting import opened, settle, wait_for

import framefuse as ff

STAGES = [
    "Super-resolve",
    "Register",
    "Estimate motion",
    "Fuse",
    "Restore",
    "Deinterlace",
    "Retime",
    "Inpaint",
]
SHIFTS = [(0, 0), (1.3, -0.6), (-0.5, 2.2), (0.7, 0.4)]


@pytest.fixture(scope="module")
def burst():
    return np.asarray(ff.degrade(data.camera()[100:228, 200:328], 2, noise=3, shifts=SHIFTS))


@pytest.fixture
def viewer(window):
    yield window
    window.window.remove_dock_widget("all")
    window.layers.clear()
    settle()


def run(widget):
    widget.run_button.native.click()
    settle()
    return widget.viewer.layers.selection.active


def in_sight(native):
    return native.visibleRegion().boundingRect().size() == native.size()


def choose_in_menu(viewer, title):
    menu = viewer.window.plugins_menu
    ours = next(action.menu() for action in menu.actions() if action.text() == "framefuse")
    next(action for action in ours.actions() if action.text().startswith(title)).trigger()
    settle()


def test_all_widgets_share_a_laptops_window_and_the_menu_never_hides_one(viewer):
    from framefuse.plugin.work.recipe import stage_function

    viewer.add_image(np.zeros((2, 8, 8)), name="a long name " * 12)
    viewer.window.resize(1366, 700)
    settle()
    size = viewer.window.geometry()[2:]
    for title in ["Inspect", "Degrade", *STAGES]:
        choose_in_menu(viewer, title)
    for title in [*STAGES, STAGES[-1]]:
        widget = viewer.window.dock_widgets[f"{title} (framefuse)"]
        widget.more.toggle.setChecked(True)
        widget.report.warn("a long warning " * 99)
        widget.jobs.visible = True
        choose_in_menu(viewer, title)
        assert in_sight(widget.run_button.native)
        assert in_sight(widget.jobs.bar.native)
        assert widget.native.width() < 450
        assert hasattr(widget, "sensor") == ("dark" in signature(stage_function(widget.stage)).parameters)
    assert viewer.window.geometry()[2:] == size


def test_view_opens_on_super_resolve_with_the_pages_split(screen, framefuse_command, monkeypatch):
    import napari
    import tifffile

    tifffile.imwrite("pages.tif", np.zeros((6, 8, 8), "uint8"), metadata=None)
    monkeypatch.setattr(napari, "run", settle)
    assert framefuse_command("view", "pages.tif", "--split", "c=2").exit_code == 0
    viewer = napari.current_viewer()
    try:
        widget = viewer.window.dock_widgets["Super-resolve (framefuse)"]
        assert in_sight(widget.run_button.native)
        assert widget.sizes() == {"t": 3, "c": 2, "y": 8, "x": 8}
    finally:
        viewer.close()


def test_a_chain_follows_its_results_and_reports_what_it_used(viewer, burst):
    register, fuse = opened(viewer, "Register"), opened(viewer, "Fuse", output="Still, on one frame")
    restore = opened(viewer, "Restore", prior="tikhonov", strength="0.02", constrained=False)
    upscale = opened(viewer, "Super-resolve", effort="fast", output="Still, at the mean position")
    source = viewer.add_image(burst, name="a")
    steady = run(register)
    assert (register.source.value, upscale.source.value) == (source, steady)
    assert "original samples of 'a'" in upscale.advice.value

    still = run(upscale)
    expected = ff.super_resolve(ff.register(burst).apply(burst), 2, reference="auto", effort="fast")
    np.testing.assert_allclose(still.data, expected, atol=1e-3)
    report = upscale.report.toPlainText()
    assert "Made from the original samples" in report
    assert "likely" in report
    assert float(report.partition("Noise: ")[2].split()[0]) == pytest.approx(3, rel=0.4)
    assert (upscale.source.value, fuse.source.value, register.source.value) == (steady, steady, source)

    fused = run(fuse)
    assert restore.source.value is fused
    assert run(restore).name == "a registered fused ×2 restored"
    assert (restore.source.value, upscale.source.value) == (fused, steady)
    assert restore.arguments()["constrained"] is False

    viewer.add_image(burst[0])
    assert "single image" in upscale.advice.value
    assert not restore.advice.value


def test_results_are_replaced_only_while_they_are_unnamed_and_of_one_shape(viewer, burst):
    viewer.add_image(burst, name="a")
    widget = opened(viewer, "Degrade")
    first = run(widget)
    assert run(widget) is first
    widget.keep_button.native.click()
    assert not widget.keep_button.enabled
    second = run(widget)
    second.name = "a degraded, my best"
    third = run(widget)
    widget.scale.value = 4
    assert [layer.data.shape[-1] for layer in (first, second, third, run(widget))] == [32, 32, 32, 16]
    widget.scale.value = 2
    assert run(widget) is third
    assert len(viewer.layers) == 5


def test_a_channels_result_takes_its_place_in_the_mixture(viewer):
    flat = np.full((2, 2, 16, 16), 100.0)
    channels = viewer.add_image(flat, channel_axis=0, colormap=["red", "green"], contrast_limits=(0, 255))
    widget = opened(viewer, "Degrade")

    def colour():
        viewer.reset_view()
        shot = viewer.screenshot(flash=False)
        return shot[len(shot) // 2, shot.shape[1] // 2, :3].astype(int)

    before = colour()
    assert before[:2].min() > 50
    for channel in channels:
        viewer.layers.selection.active = channel
        run(widget)
        widget.keep_button.native.click()
        run(widget)
        np.testing.assert_allclose(colour(), before, atol=2)
    for _ in range(2):
        viewer.layers.pop()
        np.testing.assert_allclose(colour(), before, atol=2)


def test_warnings_of_any_thread_and_frame_reach_the_report_in_the_widgets_words(viewer, burst, monkeypatch):
    def degrade(stack, **_):
        def frame(block, block_id=None):
            warnings.warn_explicit(f"psf is odd in frame {block_id[0]}", UserWarning, "", 0, "framefuse.x")
            return block

        return stack.copy(data=da.from_array(burst, (1, -1, -1)).map_blocks(frame, meta=burst[:0]))

    monkeypatch.setattr(ff, "degrade", degrade)
    monkeypatch.setattr("framefuse.plugin.work.jobs.show_error", (errors := []).append)
    viewer.add_image(burst)
    viewer.dims.set_point(0, 0)
    widget = opened(viewer, "Degrade")
    run(widget)
    assert widget.report.toPlainText() == "⚠ Blur is odd in frame 0"
    viewer.dims.set_point(0, 3)
    settle()
    assert "frame 3" in widget.report.toPlainText()

    widget = opened(viewer, "Fuse", psf="-1")
    run(widget)
    assert "Blur" in errors[0]
    assert "psf" not in errors[0]


def test_the_bar_says_when_kernels_compile(screen, viewer):
    from numba.core import event

    widget, gate = opened(viewer, "Degrade"), threading.Event()

    def work(job):
        job.progress(94, 100)
        dispatcher = type("Dispatcher", (), {"py_func": work})
        with event.trigger_event("numba:compile", data={"dispatcher": dispatcher}):
            gate.wait(20)

    widget.jobs.start(work, lambda _: None)
    wait_for(lambda: widget.jobs.note.visible)
    assert widget.jobs.bar.native.text().startswith("Working")
    gate.set()
    settle()


@pytest.mark.parametrize("hooks", ["_VIEWER_HOOKS", "_LAYER_HOOKS"])
def test_a_run_is_right_in_a_napari_without_the_private_hooks(viewer, burst, monkeypatch, hooks):
    from framefuse.plugin import private
    from framefuse.plugin.layers.removal import guard_removal
    from framefuse.plugin.results.slicing import loader_of

    source = viewer.add_image(burst)
    assert private.can_divert_slicing(viewer, source)
    assert private.gl_widget(viewer) is not None
    # napari itself needs them, so it is the plugin that looks under names which are gone.
    monkeypatch.setattr(private, hooks, [path + "_gone" for path in getattr(private, hooks)])
    monkeypatch.setattr(private, "_CANVAS_HOOK", "window.gone.canvas")
    guard_removal(viewer)
    layer = run(opened(viewer, "Degrade"))
    assert loader_of(layer) is None
    viewer.dims.set_point(0, 2)
    np.testing.assert_allclose(layer._data_view, ff.degrade(burst, 2)[2], atol=1e-3)


def test_only_one_module_touches_the_private_parts_of_napari_and_magicgui():
    def is_private(name):
        return name.startswith("_") and not name.startswith("__") and name != "_"

    def private_uses(path):
        nodes = list(ast.walk(ast.parse(path.read_text(encoding="utf-8"))))
        for node in nodes:
            if isinstance(node, ast.Attribute):
                yield from [node.attr] * (node.attr not in own or ast.unparse(node.value) not in selves)
            elif isinstance(node, ast.Call) and ast.unparse(node.func).endswith(("attr", "attrgetter")):
                texts = [each.value for each in node.args if isinstance(each, ast.Constant)]
                if ast.unparse(node.args[0]) not in selves:
                    yield from (part for text in texts for part in str(text).split("."))
            elif isinstance(node, ast.Import | ast.ImportFrom):
                words = ast.unparse(node).replace(".", " ").replace(",", " ").split()
                yield from words if words[1] in ("napari", "magicgui") else ()

    paths = list((Path(ff.__file__).parent / "plugin").rglob("*.py"))
    nodes = [node for path in paths for node in ast.walk(ast.parse(path.read_text(encoding="utf-8")))]
    own = {node.name for node in nodes if isinstance(node, ast.FunctionDef)}
    for node in nodes:
        if isinstance(getattr(node, "ctx", None), ast.Store):
            own.add(node.attr if isinstance(node, ast.Attribute) else getattr(node, "id", ""))
    selves, of_dask = ("self", "super()", "cls"), {"_meta", "_task_spec"}
    found = {(path.name, name) for path in paths for name in private_uses(path) if is_private(name)}
    assert {file for file, name in found if name not in of_dask} == {"private.py"}, found
