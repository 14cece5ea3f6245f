import re
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any

import click

from ..arguments import options
from ..arguments.files import read_sources
from ..messages import describe_shape

if TYPE_CHECKING:
    import xarray as xr


@click.command("info")
@options.sources
@options.axes
def command(sources: Sequence[str], axes: str | None) -> None:
    """Show a stack's axes, type, pixel size and history, or list the images of a file that holds several."""
    from ...io.input.images import SeveralImages

    try:
        stack = read_sources(sources, axes)
    except SeveralImages as several:
        click.echo("\n".join([f"{len(several.lines)} images; choose one with --image:", *several.lines]))
        return
    for label, value in _facts(stack):
        click.echo(f"{label:<11} {value}")


def _facts(stack: "xr.DataArray") -> Iterator[tuple[str, object]]:
    from dask.utils import format_bytes

    from ...stack.mosaic import stated_pattern

    yield "shape", describe_shape(stack)
    yield "type", f"{stack.dtype.name}{', RGB' if stack.attrs.get('rgb') else ''}"
    if pattern := stated_pattern(stack):
        yield "mosaic", pattern
    yield "in memory", format_bytes(stack.nbytes)
    for dim in stack.dims:
        if dim in stack.coords:
            yield str(dim), _describe_coordinate(stack.coords[dim])
    if "c" in stack.coords and not stack.coords["c"].ndim:
        yield "c", stack.coords["c"].item()
    for name in ("frame_rate", "start_time", "nodata", "white_level"):
        if stack.attrs.get(name) is not None:
            yield name.replace("_", " "), stack.attrs[name]
    if stack.attrs.get("crs") is not None:
        yield "crs", _describe_crs(str(stack.attrs["crs"]))
    if isinstance(optics := stack.attrs.get("optics"), dict):
        yield from _optics(optics)
    history = stack.attrs.get("history", [])
    for step in history if isinstance(history, list) else [history]:
        if not (isinstance(step, dict) and {"stage", "version", "options"} <= step.keys()):
            yield "history", step
            continue
        settings = ", ".join(f"{name}={_brief(value)}" for name, value in step["options"].items())
        yield "made by", f"{step['stage']} (framefuse {step['version']}): {settings}"


def _optics(optics: dict[str, Any]) -> Iterator[tuple[str, object]]:
    lens = {"NA": optics.get("numerical_aperture"), "refractive index": optics.get("refractive_index")}
    if any(lens.values()):
        yield "objective", ", ".join(f"{name} {_brief(value)}" for name, value in lens.items() if value)
    for kind in ("emission", "excitation"):
        if isinstance(table := optics.get(f"{kind}_nm"), dict):
            yield kind, ", ".join(f"{name}: {_brief(nm)} nm" for name, nm in table.items() if nm)


def _describe_crs(text: str) -> str:
    """Of WKT, the name and the code; without a code, the name and the projection."""
    name = re.match(r'\s*\w+\["([^"]*)"', text)
    if name is None:
        return text
    if code := re.search(r'(?:AUTHORITY|ID)\["(\w+)",\s*"?(\w+)"?\]\s*\]\s*$', text):
        return f"{name[1]} ({code[1]}:{code[2]})"
    projection = re.search(r'(?:PROJECTION|METHOD)\["([^"]*)"', text)
    return f"{name[1]} ({projection[1].replace('_', ' ')})" if projection else name[1]


def _describe_coordinate(coordinate: "xr.DataArray") -> str:
    values = coordinate.to_numpy()
    if values.dtype.kind == "M":
        return f"{values[0].astype('datetime64[s]')} to {values[-1].astype('datetime64[s]')}"
    if values.dtype.kind not in "fiu":
        return ", ".join(map(str, values))
    units = f" {coordinate.attrs['units']}" if coordinate.attrs.get("units") else ""
    if len(values) == 1:
        return f"at {values[0]:.8g}{units}"
    return f"step {(values[-1] - values[0]) / (len(values) - 1):.6g}{units}, from {values[0]:.8g}"


def _brief(value: object) -> str:
    """An option's value, with a PSF's table of numbers cut down to its size."""
    match value:
        case [[int() | float(), *_] as row, *rows]:
            return f"<{1 + len(rows)}×{len(row)} array>"
        case list():
            return f"[{', '.join(map(_brief, value))}]"
        case dict():
            return f"({', '.join(f'{name}={_brief(each)}' for name, each in value.items())})"
        case float():
            return f"{value:.4g}"
    return str(value)
