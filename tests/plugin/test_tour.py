"""The manual's tour, followed in the window that `framefuse view` opens, by the labels that it prints in bold."""

import re
from pathlib import Path

import numpy as np
import pytest
from waiting import wait_for

import framefuse as ff

TOUR = Path(__file__).parents[2] / "docs" / "napari.md"


@pytest.fixture
def viewer(screen, tmp_path, monkeypatch):
    from framefuse.plugin.show import open_workbench

    monkeypatch.chdir(tmp_path)
    viewer = open_workbench()
    yield viewer
    viewer.close()


def bold_labels():
    """Of each numbered step, without its title."""
    section = TOUR.read_text(encoding="utf-8").split("\n## ")[1]
    return [re.findall(r"\*\*(.+?)\*\*", step)[1:] for step in re.split(r"\n\d\. ", section)[1:]]


class User:
    """Reaches only what is in sight."""

    def __init__(self, viewer):
        from qtpy import QtWidgets

        self.qt, self.window = QtWidgets, viewer.window._qt_window
        self.wait()

    def wait(self):
        from framefuse.plugin.work.jobs import any_running

        for _ in range(5):
            self.qt.QApplication.processEvents()
            wait_for(lambda: not any_running())

    def sees(self, kind):
        return [each for each in self.window.findChildren(kind) if not each.visibleRegion().isEmpty()]

    def reads(self):
        return " ".join(label.text() for label in self.sees(self.qt.QLabel))

    def click(self, widget, *point):
        from qtpy.QtCore import Qt
        from qtpy.QtTest import QTest

        assert widget.isEnabled()
        QTest.mouseClick(widget, Qt.MouseButton.LeftButton, Qt.KeyboardModifier.NoModifier, *point)
        self.wait()

    def press(self, text):
        from qtpy.QtCore import QPoint

        (button,) = (each for each in self.sees(self.qt.QAbstractButton) if each.text() == text)
        self.click(button, QPoint(8, button.height() // 2))

    def menu(self, path):
        menu = self.window.menuBar()
        for text in path.split(" > "):
            actions = {each.text().replace("&", ""): each for each in menu.actions()}
            action = actions.get(text) or actions[f"{text} (framefuse)"]  # napari adds the plugin's name.
            if (menu := action.menu()) is not None:
                menu.aboutToShow.emit()
        action.trigger()
        self.wait()

    def tab(self, text):
        ((bar, index),) = (
            (bar, index)
            for bar in self.sees(self.qt.QTabBar)
            for index in range(bar.count())
            if bar.tabText(index) == text
        )
        self.click(bar, bar.tabRect(index).center())

    def beside(self, text, kind):
        (label,) = (each for each in self.sees(self.qt.QLabel) if each.text() == text)
        return label.parent().findChild(kind)

    def choose(self, box, text):
        assert box.findText(text) >= 0
        box.setCurrentText(text)
        self.wait()


def test_the_tour_saves_what_the_library_computes(viewer, tmp_path, monkeypatch):
    from qtpy.QtCore import Qt
    from qtpy.QtTest import QTest
    from qtpy.QtWidgets import QComboBox, QFileDialog, QPlainTextEdit, QSlider, QTableWidget

    user = User(viewer)
    (sample,), running, checking, (save,) = bold_labels()
    user.menu(sample)

    panel, entry, result, still, run = running
    assert panel in [each.text() for each in user.sees(user.qt.QPushButton)]
    user.menu(entry)
    user.choose(user.beside(result, QComboBox), still)
    user.press(run)
    (report,) = user.sees(QPlainTextEdit)
    assert re.match(r"Last run, on cells:\n.+\nBlur: .*\nNoise: ", report.toPlainText())

    uncertainty, table, tab, entry, plots, plot, measure = checking
    assert "Resolution gained" in user.reads()
    before = viewer.screenshot(flash=False)
    QTest.keyClick(user.beside("plain", QSlider), Qt.Key.Key_Home)
    user.wait()
    assert (viewer.screenshot(flash=False) != before).any()
    user.press(uncertainty)
    assert viewer.layers[-1].name == "uncertainty: cells ×2 still"
    user.press(table)
    assert user.window.findChild(QTableWidget).rowCount() == ff.samples.cells().sizes["t"]
    user.tab(tab)
    user.menu(entry)
    user.tab(plots)
    (box,) = (each for each in user.sees(QComboBox) if each.findText(plot) >= 0)
    user.choose(box, plot)
    user.press(measure)
    assert "Resolution gained" in user.reads()

    monkeypatch.setattr(QFileDialog, "getSaveFileName", lambda _, title, name, kinds, kind: (name, kind))
    user.press(save)
    *beside, file = sorted(tmp_path.iterdir())
    assert [each.name for each in beside] == [f"{file.stem} frames.csv", f"{file.stem} uncertainty.tif"]
    saved, expected = ff.read(file), ff.super_resolve(ff.samples.cells(), 2, reference="auto")
    ff.write("library.tif", expected)
    np.testing.assert_array_equal(saved, ff.read("library.tif"))
    np.testing.assert_allclose(saved.x, expected.x, atol=1e-4)
    assert saved.attrs["history"][-1]["options"] == ff.read("library.tif").attrs["history"][-1]["options"]


def test_a_shorter_file_opened_after_the_sample_comes_into_view(viewer):
    ff.write("short.tif", np.random.default_rng(0).integers(0, 255, (3, 200, 300), np.uint8))
    viewer.open_sample("framefuse", "cells")
    (layer,) = viewer.open("short.tif", plugin="framefuse")
    assert layer.world_to_data(viewer.dims.point)[0] == 1
    assert viewer.scene.camera.center[-2:] == pytest.approx((99.5, 149.5))

    viewer.scene.camera.zoom = 20
    viewer.open("short.tif", plugin="framefuse")
    assert viewer.scene.camera.zoom == 20
