import warnings
from collections.abc import Sequence
from typing import Any

import click
from click.core import ParameterSource

import framefuse as ff

from ..arguments import options, values
from ..arguments.files import read_sources, say_written
from ..arguments.frame_range import reference
from ..arguments.sensor import sensor_options
from ..running.run import input_files, run_stage

_MEASURING = ("across", "model", "reference", "group", "channel", "valid")
_MOST_LISTED = 10


def _reference(context: click.Context, _: click.Parameter, text: str) -> int | str:
    try:
        return (
            values.channel(text) if context.params["across"] == "c" else reference(text, ("auto", "previous"))
        )
    except ValueError as error:
        raise click.BadParameter(str(error)) from error


@click.command("register")
@click.option(
    "--across",
    type=click.Choice(["t", "c"]),
    default="t",
    show_default=True,
    is_eager=True,  # It says what --reference means.
    help="t aligns the frames. c aligns the channels, on beads or on the specimen.",
)
@click.option(
    "--model",
    type=click.Choice(["translation", "rigid", "similarity", "affine", "homography", "dense"]),
    default="translation",
    show_default=True,
    help="The kind of motion to correct.",
)
@click.option(
    "--reference",
    callback=_reference,
    metavar="auto|previous|N|DATE|NAME",
    default="auto",
    show_default=True,
    help="Match each frame to a template made from the frames, to the frame before, to frame N, counting "
    "from 0, or to the frame of a date. With --across c: the number or name of the channel that stays put.",
)
@click.option(
    "--group",
    type=int,
    metavar="N",
    default=1,
    help="For blinking or low-dose movies: match the means of running groups of N frames.",
)
@options.channel
@options.valid
@options.mosaic
@options.sensor
@click.option(
    "--interpolation",
    type=click.Choice(["cubic", "linear", "nearest", "lanczos"]),
    default="cubic",
    show_default=True,
    help="nearest keeps the type and the exact values, as labels need.",
)
@click.option(
    "--border",
    type=click.Choice(["fill", "crop", "edge"]),
    default="fill",
    show_default=True,
    help="Where a frame has no data: mark it as missing, crop to what all frames cover, or repeat the edge.",
)
@click.option(
    "--save", metavar="FILE", multiple=True, help="Also save the motion as .json or .csv. Repeatable."
)
@click.option("--load", metavar="FILE", help="Apply a saved .json registration instead of measuring.")
@click.option("--plot", metavar="FILE", help="Also save a .png chart of each frame's drift and quality.")
@options.files
def command(
    interpolation: Any, border: Any, save: Sequence[str], load: str | None, plot: str | None, **shared: Any
) -> None:
    """Correct drift, or align channels: move each frame or channel onto one reference.

    \b
    Examples:
      framefuse register cells.tif steady.tif --save drift.json --plot drift.png
      framefuse register labels.tif steady_labels.tif --load drift.json --interpolation nearest
      framefuse register beads.tif aligned.tif --across c --model affine --save channels.json
    """
    from ...stack.labelled import Stack
    from ...stages.registration.transforms import check_fits

    context = click.get_current_context()
    given = [name for name in _MEASURING if context.get_parameter_source(name) is not ParameterSource.DEFAULT]
    if load is not None and given:
        raise click.UsageError(f"--load measures nothing, so --{given[0]} has no effect; leave one out")
    _check_extra_files(save, plot, load, shared)

    def steady(stack: Any, **measuring: Any) -> Any:
        registration = _measure(stack, shared["quiet"], measuring) if load is None else _load(load, shared)
        if registration.across == "t":
            check_fits(registration, Stack.of(stack))
            _name_failed_frames(registration, shared["frames"].start if shared["frames"] else 0)
        elif plot is not None:
            raise ValueError("--plot draws drift, not an alignment of channels; --save FILE.csv lists that")
        # Saved first, so that a long measurement outlives a failure to write the stack.
        for path in save:
            registration.save(path, overwrite=shared["overwrite"])
        if plot is not None:
            _save_plot(plot, registration)
        if not shared["quiet"]:
            for path in filter(None, [*save, plot]):
                say_written(path)
        # Nearest promises the exact values.
        sensor = {"defects": True, **sensor_options(measuring)}
        sensor["defects"] &= interpolation != "nearest"
        return registration.apply(
            stack, interpolation=interpolation, border=border, mosaic=measuring.get("mosaic"), **sensor
        )

    run_stage(steady, **shared)


def _check_extra_files(
    save: Sequence[str], plot: str | None, load: str | None, shared: dict[str, Any]
) -> None:
    from ...io.output.sidecar import check_sidecar
    from ...io.paths import as_path
    from ...stages.registration.saving import SUFFIXES

    for path in save:
        check_sidecar(path, SUFFIXES, overwrite=shared["overwrite"])
    if plot is not None:
        from ..running.plot_files import check_plot

        inputs = input_files(shared["sources"], shared["valid"], options=shared)
        check_plot(plot, inputs, overwrite=shared["overwrite"])
    places = [as_path(path).resolve() for path in filter(None, [shared["destination"], *save, plot, load])]
    for place in places:
        if places.count(place) > 1:
            raise ValueError(
                f"{place.name} is named twice; give OUT, --save, --plot and --load each its own file"
            )


def _load(path: str, shared: dict[str, Any]) -> "ff.Registration":
    registration = ff.Registration.load(path)
    if shared["frames"] is None or registration.across == "c":
        return registration
    return shared["frames"].within(read_sources(shared["sources"], shared["axes"])).motion(registration)


def _measure(stack: Any, quiet: bool, measuring: dict[str, Any]) -> "ff.Registration":
    from ..running.progress import reporting

    layout = "Measuring {percentage:3.0f}%|{bar}| {elapsed} gone, {remaining} left"
    with reporting(layout, quiet=quiet) as progress:
        return ff.register(stack, progress=progress, **measuring)


def _name_failed_frames(registration: "ff.Registration", first: int) -> None:
    *leading, times = registration.failed.nonzero()
    failed = list(zip(*leading, times + first, strict=True))
    if failed:
        names = [
            " ".join(f"{axis}={n}" for axis, n in zip(registration.leading + "t", index, strict=True))
            for index in failed[:_MOST_LISTED]
        ]
        rest = ", ... (--save FILE.csv lists all)" if len(failed) > _MOST_LISTED else ""
        count = f"{len(failed)} of {registration.failed.size}"
        warnings.warn(
            f"{count} frames failed and may be out of place: {', '.join(names)}{rest}", stacklevel=2
        )


def _save_plot(path: str, registration: "ff.Registration") -> None:
    from matplotlib.figure import Figure

    from ...plots.drift import draw_drift
    from ..running.plot_files import save_plot

    figure = Figure(figsize=(8, 5), facecolor="white")
    draw_drift(figure, registration)
    save_plot(path, figure)
