"""Keeps napari from crashing after a layer is removed.

napari 0.9 frees a removed layer's OpenGL objects in whichever context is current, and a later draw can segfault.
"""

import weakref
from typing import Any

from ..private import gl_widget

_guarded: "weakref.WeakSet[Any]" = weakref.WeakSet()


def guard_removal(viewer: Any) -> None:
    """Make the canvas's own context current before each removal. Calling it again does nothing."""
    canvas = gl_widget(viewer)
    if canvas is None or canvas in _guarded:
        return
    _guarded.add(canvas)
    held = weakref.ref(canvas)

    def make_current() -> None:
        if (alive := held()) is not None:
            alive.makeCurrent()

    viewer.layers.events.removing.connect(make_current)
