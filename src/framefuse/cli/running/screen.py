"""Whether napari can open here."""

import importlib.util
import os
import sys


def check_viewer(asker: str) -> None:
    if importlib.util.find_spec("napari") is None:
        raise ImportError(f"{asker} needs napari: in the framefuse folder, run pip install '.[gui]'")
    # Without a screen Qt aborts the process instead of raising.
    if sys.platform == "linux" and not (os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY")):
        raise OSError(f"{asker} needs a screen, and DISPLAY is not set; run it on a desktop")
