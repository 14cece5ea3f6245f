"""The main way through Super-resolve: a box, some frames, one press, and the evidence."""

import csv
import shlex
from pathlib import Path

import numpy as np
import pytest
from waiting import wait_for

import framefuse as ff

ROWS, COLS = slice(9, 45), slice(12, 52)


def settle():
    from qtpy.QtWidgets import QApplication

    from framefuse.plugin.work.jobs import any_running

    for _ in range(3):
        QApplication.processEvents()
        wait_for(lambda: not any_running())


def press(button):
    button.native.click()
    settle()


def draw(widget):
    press(widget.box.draw)
    widget.box.layer.add_rectangles([[ROWS.start, COLS.start], [ROWS.stop - 1, COLS.stop - 1]])
    settle()


def copied(button):
    from qtpy.QtWidgets import QApplication

    press(button)
    return QApplication.clipboard().text()


def result_of_script(widget, **names):
    exec(copied(widget.copy_buttons.python), names)
    return names["result"]


@pytest.fixture
def widget(viewer, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    ff.write("a.tif", ff.samples.burst(frames=12).to_numpy()[:, :64, :64].astype("float32"), axes="tyx")
    viewer.open(tmp_path / "a.tif", plugin="framefuse")
    _, widget = viewer.window.add_plugin_dock_widget("framefuse", "Super-resolve")
    widget.effort.value = "fast"
    return widget


def test_one_press_gives_the_box_a_swipe_and_a_verdict(viewer, widget):
    draw(widget)
    widget.frames.value = "2:11"
    press(widget.run_button)

    part, still = ff.read("a.tif")[2:11, ROWS, COLS], viewer.layers["a ×2 still"]
    expected = ff.evidence(part, 2, effort="fast").compute()
    np.testing.assert_allclose(still.data, expected.image, atol=1e-3)
    np.testing.assert_allclose(still.data_to_world((0.5, 0.5)), (ROWS.start, COLS.start), atol=1e-6)
    shown = [layer.name for layer in viewer.layers if layer.visible]
    assert shown == ["a", "a ×2 still", "baseline: a ×2 still", "box", "swipe"]
    assert not widget.verdict.banner.native.visibleRegion().isEmpty()
    assert widget.verdict.banner.value == ff.assess(part, 2, effort="fast").verdict
    assert expected.image.attrs["history"][-1]["options"]["outlook"] in widget.report.toPlainText()
    widget.verdict.split.value = 25
    assert viewer.layers["baseline: a ×2 still"].data.shape == (72, 20)

    press(widget.verdict.uncertainty)
    np.testing.assert_allclose(viewer.layers["uncertainty: a ×2 still"].data, expected.uncertainty, atol=1e-3)
    press(widget.verdict.frames)
    assert widget.verdict.table["frame"] == [str(frame) for frame in range(2, 11)]

    widget.save_result.save("out.tif")
    settle()
    np.testing.assert_allclose(ff.read("out uncertainty.tif"), expected.uncertainty, atol=1e-3)
    with Path("out frames.csv").open(encoding="utf-8") as file:
        assert [int(row["frame"]) for row in csv.DictReader(file)] == list(range(2, 11))

    viewer.layers.remove(still)
    settle()
    assert not widget.verdict.visible
    assert widget.box.region() == {"y": ROWS, "x": COLS}


@pytest.mark.parametrize("follow", [False, True])
def test_the_copied_texts_keep_the_box_and_the_frames(viewer, widget, framefuse_command, follow):
    viewer.dims.set_current_step(0, 4)
    draw(widget)
    widget.output.value, widget.frame.value = "Still, on one frame", 4
    widget.box.follow.value, widget.frames.value = follow, "3:9"
    press(widget.run_button)
    still = np.asarray(viewer.layers["a ×2 still"].data)

    frames, options = ff.read("a.tif")[3:9], {"reference": 1, "effort": "fast"}
    if follow:
        expected = ff.super_resolve(frames, 2, follow=(ROWS, COLS), **options)
    else:
        expected = ff.super_resolve(frames[:, ROWS, COLS], 2, **options)
    np.testing.assert_allclose(still, expected, atol=1e-3)
    assert viewer.layers["baseline: a ×2 still"].data.shape == (72, 40)
    assert widget.verdict.banner.value.startswith("Resolution gained")
    np.testing.assert_allclose(result_of_script(widget), still, atol=1e-3)
    words = shlex.split(copied(widget.copy_buttons.command))
    assert framefuse_command(*words[1:]).exit_code == 0
    np.testing.assert_allclose(ff.read(words[3]), still, atol=1e-3)


def test_the_script_cuts_the_mask_and_the_flat_with_the_box(viewer, widget):
    marks = np.zeros((12, 64, 64), "uint8")
    marks[3, 20:30, 20:30] = 1
    source = widget.source.value
    widget.mask.value = viewer.add_labels(marks)
    flat = viewer.add_image(np.tile(np.linspace(50, 150, 64), (64, 1)), name="flat")
    widget.source.value = source
    widget.sensor.flat.value = flat
    draw(widget)
    widget.frames.value = "2:6"
    press(widget.run_button)
    still = viewer.layers["a ×2 still"].data
    np.testing.assert_allclose(result_of_script(widget, viewer=viewer), still, atol=1e-3)


def test_video_of_some_frames_lies_over_those_frames(viewer, widget):
    widget.frames.value = "5:8"
    press(widget.run_button)
    video = viewer.layers["a ×2"]
    assert video.data.shape == (3, 128, 128)
    assert video.data_to_world((0, 0, 0))[0] == viewer.layers["a"].data_to_world((5, 0, 0))[0]
    assert not widget.verdict.visible


def test_a_choice_that_cannot_work_is_explained(widget):
    for text in ("12:20", "5:2", "7", "a:b"):
        widget.frames.value = text
        with pytest.raises(ValueError, match="within 0:12"):
            widget.recipe()
    widget.frames.value, widget.box.follow.value = "2:", True
    with pytest.raises(ValueError, match="needs a box"):
        widget.recipe()
    draw(widget)
    widget.frame.value = 0
    with pytest.raises(ValueError, match="not among the Frames 2:12"):
        widget.recipe()


def test_more_options_are_grouped(widget):
    texts = [
        getattr(each, "text", "") or each.label or each.native.property("text")
        for each in widget.more.content
    ]
    assert texts[:6] == ["<b>Result</b>", "Size", "<b>Camera</b>", "Blur", "Noise", "Bayer pattern"]
    assert texts[texts.index("<b>Other inputs</b>") + 1 :][:3] == ["Leave out", "Guide", "Key frames"]


def check_part_and_copies(viewer, widget, framefuse_command, expected):
    """Of a box with odd corners, and frames 2 to 5."""
    draw(widget)
    widget.frames.value = "2:6"
    press(widget.run_button)
    assert "baseline: a ×2 still" in viewer.layers
    words = shlex.split(copied(widget.copy_buttons.command))
    assert framefuse_command(*words[1:]).exit_code == 0
    for made in (result_of_script(widget), ff.read(words[3])):
        np.testing.assert_allclose(made.transpose(*expected.dims), expected, atol=1e-3)
    np.testing.assert_allclose(viewer.layers["a ×2 still"].data, expected, atol=1e-3)


def preview_of(widget):
    widget.preview.value = "drawn rectangle"
    widget.preview.rectangles.add_rectangles([[21, 23], [40, 42]])
    wait_for(lambda: not widget.preview.busy)
    settle()
    return widget.preview.layer


def test_a_guide_is_cut_with_the_box_and_the_preview(viewer, widget, framefuse_command, tmp_path):
    source = widget.source.value
    ff.write("pan.tif", ff.samples.scene()[:128, :128])
    [guide] = viewer.open(tmp_path / "pan.tif", plugin="framefuse")
    widget.source.value = source
    widget.guide.value = guide
    with pytest.raises(ValueError, match="guide belongs to one layer"):
        widget.on_folder.run(tmp_path, tmp_path / "out")
    part, fine = ff.read("a.tif")[2:6, ROWS, COLS], ff.read("pan.tif")[18:90, 24:104]
    expected = ff.super_resolve(part, 2, reference="auto", effort="fast", guide=fine)
    check_part_and_copies(viewer, widget, framefuse_command, expected)
    assert preview_of(widget).data.shape == (40, 40)


def test_a_mosaic_gives_a_colour_layer(viewer, widget, framefuse_command, tmp_path):
    widget.mosaic.value = "RGGB"
    part = ff.read("a.tif")[2:6, ROWS, COLS]
    expected = ff.super_resolve(part, 2, reference="auto", effort="fast", mosaic="GBRG")
    check_part_and_copies(viewer, widget, framefuse_command, expected.transpose("y", "x", "c"))
    assert viewer.layers["a ×2 still"].rgb
    assert widget.verdict.banner.value.startswith("No verdict")
    preview = preview_of(widget)
    assert (preview.rgb, preview.data.shape) == (True, (40, 40, 3))
