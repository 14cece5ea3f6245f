"""Read, run a stage, and write with progress: the body of every subcommand that makes a stack."""

import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

import click

import framefuse as ff

from ..arguments.files import read_sources, remembered, say_written
from ..arguments.frame_range import FrameRange
from ..arguments.guides import read_guide
from ..arguments.masks import is_empty, read_valid
from ..arguments.region import Region, chosen_region
from ..arguments.sensor import sensor_files, with_sensor_read
from ..messages import describe_shape
from .cluster import cluster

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
    crop: Region | None = None,
    frames: FrameRange | None = None,
    may_merge_frames: bool = False,
    valid: str | None = None,
    stills: Sequence[tuple[int, str]] = (),
    resume: bool = False,
    ome_version: str = "0.5",
    workers: int | None = None,
    scheduler: str | None = None,
    memory: int | None = None,
    read: Callable[[Sequence[str], str | None], "xr.DataArray"] = read_sources,
    **options: Any,
) -> None:
    """Takes the values of `options.files`, `valid`, `sensor`, `stills` and `guide`.

    The other keywords go to the stage. Unless the stage `may_merge_frames` into one, an OUT that holds one
    image is refused before it runs.
    """
    from ...io import check_destination
    from ...stack.guides import guide_within
    from ..arguments.stray_names import check_names
    from .progress import Progress

    check_names(destination, sources, valid, input_files((), None, stills, options))
    check_destination(
        destination,
        overwrite=overwrite,
        resume=resume,
        sources=input_files(sources, valid, stills, options),
    )
    stack, options = read(sources, axes), with_sensor_read(options)
    if options.get("mosaic"):
        stack = _with_bayer_pattern(stack, options.pop("mosaic"))
    if (mask := read_valid(valid)) is not None:
        options["valid"] = mask
    if stills:
        options["stills"] = {time: ff.read(path) for time, path in stills}
    crop, stretch = chosen_region(crop, stack), None if frames is None else frames.within(stack)
    if isinstance(options.get("motion"), str):
        motion = _read_motion(options["motion"], crop, stack)
        options["motion"] = motion if stretch is None else stretch.motion(motion)
    if guides := options.pop("guide", ()):
        cut = {} if crop is None else dict(zip("yx", crop.slices, strict=True))
        cut |= {} if stretch is None else {"t": slice(stretch.start, stretch.stop)}
        options["guide"] = guide_within(read_guide(guides), stack, cut, options["scale"])
    if stretch is not None:
        stack, options = stretch.of(stack), stretch.options(options)
    if options.get("follow") is not None:
        options["follow"] = options["follow"].slices_within(crop, stack)
    if crop is not None:
        stack, options = crop.of(stack), _cropped(crop, stack, options)
    if mask is not None and (crop or frames) and is_empty(options["valid"]):
        raise ValueError("the mask leaves no pixel usable within --crop and --frames; choose another part")
    _check_output(destination, stack, dtype, may_merge_frames)
    budget = _memory_budget(memory, on_cluster=workers is not None or scheduler is not None)
    with (
        budget,
        cluster(workers, scheduler),
        Progress(result := stage(stack, **options), quiet=quiet) as progress,
    ):
        ff.write(
            destination,
            result,
            dtype=stack.dtype if dtype == "source" else dtype,
            overwrite=overwrite,
            resume=resume,
            ome_version=ome_version,
            progress=progress.written,
            **remembered("codec", "crf"),
        )
    if not quiet:
        say_written(destination, describe_shape(result))


def input_files(
    sources: Sequence[str],
    valid: str | None,
    stills: Sequence[tuple[int, str]] = (),
    options: Mapping[str, Any] | None = None,
) -> list[str]:
    """All that a command reads, which no output may replace. `options` may name a dark, a flat and guides."""
    others = [*sensor_files(options or {}), *(options or {}).get("guide", ())]
    return [*sources, *filter(None, [valid]), *dict(stills).values(), *others]


@contextmanager
def _memory_budget(size: int | None, *, on_cluster: bool) -> Iterator[None]:
    """`--memory`. It also limits the threads of the measuring that a stage does before anything is written."""
    import dask

    from ...stack import memory

    if size is None:
        yield
        return
    if on_cluster:
        raise click.UsageError("--memory is the budget of one process; leave out --workers and --scheduler")
    with dask.config.set({memory.KEY: size}), memory.fewer_threads():
        yield


def _check_output(destination: str, stack: "xr.DataArray", dtype: str | None, may_merge_frames: bool) -> None:
    """What `write` would say too, but only after the stage has measured or computed."""
    from ...io.output.capacity import DARK_VIDEO, check_encoding, check_holds, is_video
    from ...io.paths import as_path

    place = as_path(destination)
    check_encoding(place, **remembered("codec", "crf"))
    if not may_merge_frames:
        check_holds(place, {"t": stack.sizes.get("t", 1)})
    if dtype == "uint16" and stack.dtype == "uint8" and is_video(place):
        warnings.warn(
            f"{place.name} {DARK_VIDEO}: --dtype uint16 does not rescale 8-bit values; leave it out",
            stacklevel=2,
        )
        warnings.filterwarnings("ignore", f".*{DARK_VIDEO}")


def _with_bayer_pattern(stack: "xr.DataArray", mosaic: str) -> "xr.DataArray":
    """With the pattern among its labels, so that it follows a crop."""
    from ...stack.labelled import Stack
    from ...stack.mosaic import with_pattern

    source = Stack.of(stack).as_mosaic(mosaic)
    return with_pattern(stack, mosaic, source.dim("y"), source.dim("x"))


def _cropped(crop: Region, whole: "xr.DataArray", options: dict[str, Any]) -> dict[str, Any]:
    from ...stack.ground import is_placed_by_coordinates, on_same_ground
    from ...stages.sensor.regions import within_region

    cut = within_region(options, whole, *crop.slices)
    if "valid" in options and is_placed_by_coordinates(options["valid"], whole, ("y", "x")):
        cut["valid"] = on_same_ground(options["valid"], crop.of(whole), ("y", "x"))
    elif "valid" in options:
        cut["valid"] = crop.matching(options["valid"], whole, "the mask")
    if "stills" in options:
        cut["stills"] = {
            time: crop.matching(still, whole, f"the key frame for frame {time}", options.get("scale", 1))
            for time, still in options["stills"].items()
        }
    return cut


def _read_motion(text: str, crop: Region | None, whole: "xr.DataArray") -> Any:
    from ...methods import registry

    if text in registry.names("estimate_motion"):
        return text
    if text.lower().endswith(".json"):
        return ff.Registration.load(text)
    field = ff.read(text).transpose(..., "t", "y", "x", "c", missing_dims="ignore")
    # A field of another size may have been measured on the region itself; the stage checks it.
    covers_whole = all(field.sizes[axis] == whole.sizes[axis] for axis in "yx")
    return crop.of(field) if crop is not None and covers_whole else field
