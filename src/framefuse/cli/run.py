"""Read, run a stage, and write with progress: the body of every subcommand that makes a stack."""

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

import click

import framefuse as ff

from .masks import read_valid

if TYPE_CHECKING:
    import xarray as xr


def run_stage(
    stage: Callable[..., "xr.DataArray"],
    *,
    sources: Sequence[str],
    destination: str,
    axes: str | None,
    dtype: str | None,
    overwrite: bool,
    quiet: bool,
    valid: str | None = None,
    stills: Sequence[tuple[int, str]] = (),
    **options: Any,
) -> None:
    """Takes the values of `options.files`, `valid` and `stills`. The other keywords go to the stage."""
    from ..io import check_destination
    from .progress import Progress

    check_destination(
        destination, overwrite=overwrite, sources=[*sources, *filter(None, [valid]), *dict(stills).values()]
    )
    stack = read_sources(sources, axes)
    if (mask := read_valid(valid)) is not None:
        options["valid"] = mask
    if stills:
        options["stills"] = {time: ff.read(path) for time, path in stills}
    if isinstance(options.get("motion"), str):
        options["motion"] = _read_motion(options["motion"])
    result = stage(stack, **options)
    with Progress(result, quiet=quiet) as progress:
        ff.write(
            destination,
            result,
            dtype=stack.dtype if dtype == "source" else dtype,
            overwrite=overwrite,
            progress=progress.written,
        )
    if not quiet:
        click.echo(f"Wrote {destination}: {describe_shape(result)}")


def read_sources(sources: Sequence[str], axes: str | None) -> "xr.DataArray":
    return ff.read(sources[0] if len(sources) == 1 else list(sources), axes=axes)


def _read_motion(text: str) -> Any:
    from ..methods import registry

    if text in registry.names("estimate_motion"):
        return text
    if text.lower().endswith(".json"):
        return ff.Registration.load(text)
    return ff.read(text).transpose(..., "t", "y", "x", "c", missing_dims="ignore")


def describe_shape(stack: "xr.DataArray") -> str:
    return " ".join(f"{dim}={size}" for dim, size in stack.sizes.items())
