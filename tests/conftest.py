import gc
import os
import subprocess
import sys

import pytest

_OPEN_GL_PROBE = """
from qtpy.QtGui import QOpenGLContext
from qtpy.QtWidgets import QApplication

app = QApplication([])
assert app.platformName() not in ("offscreen", "minimal"), f"Qt's platform is {app.platformName()}"
assert QOpenGLContext().create(), "no OpenGL"
"""


def pytest_collection_finish():
    """Or every full collection of garbage searches all the libraries' objects again."""
    gc.freeze()


@pytest.fixture(scope="session")
def screen():
    """Skips where no window can open. Probed in a child process, because Qt aborts instead of raising."""
    pytest.importorskip("napari", reason="needs the gui extra")
    if sys.platform == "linux" and not (os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY")):
        pytest.skip("a real viewer needs a screen: run the tests under xvfb-run")
    probe = subprocess.run([sys.executable, "-c", _OPEN_GL_PROBE], capture_output=True, text=True)
    if probe.returncode:
        pytest.skip(f"a real viewer needs Qt with OpenGL: {probe.stderr.strip()[-300:]}")


@pytest.fixture(scope="session", autouse=True)
def _own_napari_settings(tmp_path_factory):
    """Keeps the tests from reading or changing the user's napari settings."""
    if "napari" in sys.modules:
        from napari.settings import get_settings

        get_settings(path=tmp_path_factory.mktemp("napari") / "settings.yaml")


@pytest.fixture
def viewer(screen):
    """A real napari viewer, on screen."""
    import napari

    viewer = napari.Viewer()
    yield viewer
    viewer.close()


@pytest.fixture(scope="module")
def window(screen):
    """One viewer for a whole file, since opening one is slow. Each test must leave it empty."""
    import napari

    viewer = napari.Viewer()
    yield viewer
    viewer.close()


@pytest.fixture
def framefuse_command(tmp_path, monkeypatch):
    """Runs the command line in this process, in an empty folder; gives click's result."""
    from click.testing import CliRunner

    from framefuse.cli.app import app

    monkeypatch.chdir(tmp_path)
    return lambda *arguments: CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)
