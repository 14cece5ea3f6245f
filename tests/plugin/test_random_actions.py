"""Ordinary actions in a seeded random order, in a process of their own, where a crash can be seen.

Jobs report only when Qt's events are handled. So an action that follows another at once always finds its job
unfinished, and one that follows `settle` always finds it done: a seed gives the same course on any machine.

To try other courses: ``python tests/plugin/test_random_actions.py SEED ROUNDS``, in an empty folder.
"""

import faulthandler
import os
import random
import subprocess
import sys
import threading
import time
import traceback
from pathlib import Path

SEED, ROUNDS = 3, 1
STAGES = ["Super-resolve", "Super-resolve", "Fuse", "Register", "Degrade"]
COUNTS = {"open": 3, "draw": 3, "preview": 2, "run": 5, "cancel": 2, "delete": 3, "close": 1, "look": 2}


def test_no_order_of_ordinary_actions_crashes_or_raises(screen, tmp_path):
    command = [sys.executable, __file__, str(SEED), str(ROUNDS)]
    ended = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=600)
    assert ended.returncode == 0, f"{ended.stdout}\n{ended.stderr[-6000:]}"
    done = [line.split()[0] for line in ended.stdout.splitlines() if line]
    assert set(COUNTS) <= set(done)
    assert done[-1] == "finished"


class User:
    def __init__(self, seed):
        import napari

        self.random, self.files = random.Random(seed), write_files()
        self.viewer = napari.Viewer()

    def pick(self, choices):
        """Takes one random number, however many choices there are."""
        choices, number = list(choices), self.random.random()
        return choices[int(number * len(choices))] if choices else None

    def widget(self, title=None):
        title = title or self.pick(STAGES)
        is_new = f"{title} (framefuse)" not in self.viewer.window.dock_widgets
        dock, widget = self.viewer.window.add_plugin_dock_widget("framefuse", title)
        dock.raise_()
        if is_new and title in ("Super-resolve", "Fuse"):  # The quickest settings.
            widget.method.value, widget.psf.value, widget.noise.value = "shift-add", "1", "2"
        return widget

    def open(self):
        return self.viewer.open(self.pick(self.files), plugin="framefuse")[0].name

    def preview(self):
        widget = self.widget(self.pick(["Super-resolve", "Fuse"]))
        widget.preview.value = self.pick(widget.preview.choices)
        return widget.preview.value

    def draw(self):
        widget = self.widget(self.pick(["Super-resolve", "Fuse"]))
        if self.pick([True, False]) and hasattr(widget, "box"):
            widget.box.draw.native.click()
        else:
            widget.preview.value = "drawn rectangle"
        top, left = self.pick(range(-8, 24)), self.pick(range(-8, 24))
        for shapes in [layer for layer in self.viewer.layers if hasattr(layer, "add_rectangles")][-1:]:
            shapes.add_rectangles([[[top, left], [top + 24, left + 24]]])
        return top, left

    def run(self):
        widget = self.widget()
        if widget.stage in ("super_resolve", "fuse"):
            widget.output.value = self.pick(widget.output.choices)
        widget.run_button.native.click()
        return widget.stage

    def cancel(self):
        widget = self.widget()
        widget.run_button.native.click()
        widget.jobs.cancel_button.native.click()
        return widget.stage

    def delete(self):
        layer = self.pick(self.viewer.layers)
        if layer is not None:
            self.viewer.layers.selection.active = layer
            self.viewer.layers.remove_selected()
        return layer and layer.name

    def close(self):
        name = self.pick(self.viewer.window.dock_widgets)
        if name is not None:
            widget = self.viewer.window.dock_widgets[name]
            self.viewer.window.remove_dock_widget(getattr(widget, "native", widget))
        return name

    def look(self):
        mode = self.widget("Inspect").compare.mode
        choice = self.pick(["Swipe", "Swipe", "Baseline", "Off"])
        if mode.native.isEnabled():
            mode.value = choice
        return choice

    def settle(self, is_open=True):
        from qtpy.QtCore import QEvent
        from qtpy.QtWidgets import QApplication

        from framefuse.plugin.work.jobs import any_running

        quiet = 0
        while quiet < 3:
            QApplication.sendPostedEvents(None, QEvent.Type.DeferredDelete)
            QApplication.processEvents()
            widgets = self.viewer.window.dock_widgets.values() if is_open else ()
            quiet = 0 if any_running() or any(widget.busy for widget in widgets) else quiet + 1
            time.sleep(0.002)


def write_files():
    import numpy as np
    import xarray as xr
    from skimage import data

    import framefuse as ff

    shifts = [(0, 0), (1.3, -0.6), (-0.5, 2.2), (0.7, 0.4)]
    grey = np.asarray(ff.degrade(data.camera()[100:196, 200:296], 2, noise=2, shifts=shifts))
    stacks = {
        "grey.tif": xr.DataArray(grey, dims=tuple("tyx")),
        "channels.ome.tif": xr.DataArray(np.stack([grey, grey / 2], 1)[..., :40], dims=tuple("tcyx")),
        "clip.avi": xr.DataArray(grey.clip(0, 255).astype("uint8"), dims=tuple("tyx")),
        "picture.tif": xr.DataArray(grey[0, :32], dims=tuple("yx")),
    }
    for name, stack in stacks.items():
        ff.write(name, stack, overwrite=True)
    return list(stacks)


def fail(error):
    traceback.print_exception(error)
    sys.stderr.flush()
    os._exit(1)


def catch_errors():
    """The plugin's own refusals are answers. Any other exception, in any thread or slot, ends the process."""
    import framefuse
    from framefuse.plugin.work import jobs

    def notify(error, labels=()):
        frames = traceback.extract_tb(error.__traceback__)
        is_ours = not frames or (
            Path(frames[-1].filename).is_relative_to(Path(framefuse.__file__).parent)
            and frames[-1].line.startswith("raise")
        )
        if not (isinstance(error, ValueError) and is_ours):
            fail(error)
        print("refused", error, flush=True)

    assert "framefuse.plugin.widgets.stage" not in sys.modules  # It must import the replacement.
    jobs.notify = notify
    sys.excepthook = lambda kind, error, trace: fail(error)
    threading.excepthook = lambda raised: fail(raised.exc_value)


def main(seed, rounds):
    from napari.settings import get_settings

    faulthandler.enable()
    get_settings(path=Path("settings.yaml").absolute())
    catch_errors()
    user = User(seed)
    # Removing the first preview, before there is any result, is what napari's OpenGL objects survive least.
    user.viewer.open(user.files[0], plugin="framefuse")
    widget = user.widget("Super-resolve")
    widget.preview.value = "drawn rectangle"
    user.viewer.layers[-1].add_rectangles([[[8, 8], [40, 40]]])
    user.settle()
    widget.run_button.native.click()
    user.settle()
    actions = [action for action, count in COUNTS.items() for _ in range(count * rounds)]
    user.random.shuffle(actions)
    for action in actions:
        print(action, end=" ", flush=True)
        print(getattr(user, action)(), flush=True)
        if user.random.random() < 0.6:
            user.settle()
    user.run()
    user.look()
    user.viewer.close()
    user.settle(is_open=False)
    print("finished", flush=True)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
