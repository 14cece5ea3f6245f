"""Imports run down the layers and their rooms, and heavy libraries stay in the layers that need them."""

import ast
import graphlib
import importlib.util
import re
import subprocess
import sys
import tomllib
from functools import cache
from importlib import metadata
from pathlib import Path

import pytest

import framefuse

PACKAGE = Path(framefuse.__file__).parent
LAYERS = [
    {"_version"},
    {"stack"},
    {"imaging"},
    {"methods"},
    {"stages", "io"},
    {"samples", "metrics", "stereo", "layered", "extending"},
    {"plots"},
    {"plugin", "cli", "__main__"},
]
RANK = {part: rank for rank, parts in enumerate(LAYERS) for part in parts}
# Within a package, each room imports only those before it. "*" stands for the modules that are not named.
ROOMS = {
    "imaging": "jit optimize filters warps camera microscope operators motion calibration registration "
    "sensor temporal assessment *",
    "stages": "calibration sensor registration reconstruction restoration * assessing assess verdict",
    "io": "labels input format_table names paths sentinel2 output formats sequence *",
    "cli": "messages arguments running commands *",
    "plugin": "private layers work results copying controls widgets contributions *",
}
GUI = {"napari", "magicgui", "qtpy", "superqt", "PyQt5", "PyQt6", "PySide6"}


def imported_names(source, package):
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            module = importlib.util.resolve_name("." * node.level + (node.module or ""), package)
            yield from (f"{module}.{alias.name}" for alias in node.names)


def is_allowed(part, name):
    library, _, rest = name.partition(".")
    if library == "framefuse":
        # The top level re-exports the stages and samples, so it counts as lying just above them.
        return RANK.get(rest.partition(".")[0], RANK["samples"]) <= RANK[part]
    if library in GUI:
        return part == "plugin"
    return library != "dask" or part not in ("methods", "imaging")


def forbidden_imports(path, source):
    part = path.parts[0].removesuffix(".py")
    assert part in RANK, f"give {part} a place in LAYERS"
    package = ".".join(("framefuse", *path.parent.parts))
    return [f"{path}: {name}" for name in imported_names(source, package) if not is_allowed(part, name)]


@cache
def package_imports():
    files = {
        ".".join(file.relative_to(PACKAGE.parent).with_suffix("").parts): file.read_text("utf-8")
        for file in PACKAGE.rglob("*.py")
    }
    return import_graph(files)


def import_graph(sources):
    """The modules that each one imports, also inside functions and only for types."""
    modules = {name.removesuffix(".__init__") for name in sources}
    return {
        module.removesuffix(".__init__"): modules
        & {
            name if name in modules else name.rpartition(".")[0]
            for name in imported_names(source, module.rpartition(".")[0])
        }
        for module, source in sources.items()
    }


def circle_in(graph):
    try:
        graphlib.TopologicalSorter(graph).prepare()
    except graphlib.CycleError as error:
        return error.args[1]
    return []


def room_of(module):
    """Its package, and its place in that package's order of rooms."""
    _, part, room, *_ = f"{module}..".split(".")
    order = ROOMS.get(part, "*").split()
    return part, order.index(room if room in order else "*")


def imports_of_later_rooms(graph):
    return [
        f"{module} imports {other}"
        for module, others in graph.items()
        for other in others
        if room_of(other)[0] == room_of(module)[0] and room_of(other) > room_of(module)
    ]


def loaded_by(code):
    report = "import sys; print(*sys.modules)"
    run = subprocess.run([sys.executable, "-c", f"{code}\n{report}"], capture_output=True, text=True)
    assert run.returncode == 0, run.stderr
    return set(run.stdout.splitlines()[-1].split())


def test_imports_run_down():
    files = [file for file in PACKAGE.rglob("*.py*") if file.suffix in (".py", ".pyi")]
    files = [file for file in files if file.with_suffix("") != PACKAGE / "__init__"]
    assert files
    found = [forbidden_imports(file.relative_to(PACKAGE), file.read_text("utf-8")) for file in files]
    assert [line for lines in found for line in lines] == []


@pytest.mark.parametrize(
    ("path", "source"),
    [
        ("stack/a.py", "from ..imaging import blur"),
        ("methods/a.py", "def f():\n    from .. import stages"),
        ("imaging/a.py", "import framefuse as ff"),
        ("stages/a.py", "from framefuse.cli.app import main"),
        ("methods/a.py", "import dask.array"),
        ("cli/a.py", "from qtpy import QtCore"),
    ],
)
def test_a_forbidden_import_is_noticed(path, source):
    assert forbidden_imports(Path(path), source)


@pytest.mark.parametrize("part", ROOMS)
def test_every_room_has_its_place(part):
    named = set(ROOMS[part].split()) - {"*"}
    assert {file.parent.name for file in (PACKAGE / part).glob("*/__init__.py")} <= named
    assert named <= {entry.stem for entry in (PACKAGE / part).iterdir()}


def test_imports_between_rooms_run_one_way():
    assert "framefuse.io.format_table" in package_imports()["framefuse.io.paths"]
    assert imports_of_later_rooms(package_imports()) == []


def test_no_modules_import_each_other_in_a_circle():
    assert circle_in(package_imports()) == []


@pytest.mark.parametrize(
    "source",
    ["from ..warps.b import f", "def g():\n    from ..warps import b", "import framefuse.imaging.warps.b"],
)
def test_an_import_of_a_later_room_is_noticed(source):
    graph = import_graph({"framefuse.imaging.filters.a": source, "framefuse.imaging.warps.b": ""})
    assert imports_of_later_rooms(graph) == ["framefuse.imaging.filters.a imports framefuse.imaging.warps.b"]


@pytest.mark.parametrize(
    "source", ["if TYPE_CHECKING:\n    from .a import A", "def f():\n    from . import a"]
)
def test_a_circle_is_noticed(source):
    sources = {"p.a": "from .b import B", "p.b.__init__": "from ..c import C", "p.c": source}
    assert set(circle_in(import_graph(sources))) == {"p.a", "p.b", "p.c"}


def test_every_library_that_is_imported_is_declared():
    project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text("utf-8"))["project"]
    extras = project["optional-dependencies"]
    wanted = [
        *project["dependencies"],
        *extras["gui"],
        *extras["geo"],
        *extras["microscopy"],
        *extras["raw"],
        *extras["fits"],
        *extras["remote"],
        *extras["cluster"],
    ]
    declared = {re.match(r"[\w-]+", line)[0].lower() for line in wanted}
    libraries = {
        name.partition(".")[0]
        for file in PACKAGE.rglob("*.py")
        for name in imported_names(
            file.read_text("utf-8"), ".".join(file.relative_to(PACKAGE.parent).parent.parts)
        )
    }
    providers = metadata.packages_distributions()
    undeclared = [
        library
        for library in sorted(libraries - sys.stdlib_module_names - {"framefuse"})
        if not declared & {name.lower().replace("_", "-") for name in providers.get(library, [library])}
    ]
    assert undeclared == []


def test_the_default_method_loads_no_slow_library_and_the_whole_public_api_no_qt():
    slow = {"matplotlib", "scipy.signal", "scipy.stats", "scipy.optimize", "scipy.interpolate"}
    loaded = loaded_by(
        "import sys, framefuse.stages.super_resolve, framefuse.samples, framefuse.plots.comparison\n"
        "import framefuse.methods.joint\n"
        f"assert not (found := {slow} & set(sys.modules)), found\n"
        "from framefuse import *"
    )
    assert "framefuse.stages.super_resolve" in loaded
    assert not loaded & GUI


def test_help_loads_nothing_heavy():
    loaded = loaded_by("from framefuse.cli.app import app; app(['--help'], standalone_mode=False)")
    assert "framefuse.cli.commands.super_resolve" in loaded
    assert not loaded & (GUI | {"numpy", "dask", "xarray", "numba", "matplotlib"})
