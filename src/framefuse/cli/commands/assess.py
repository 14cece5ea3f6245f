from collections.abc import Sequence
from typing import Any

import click

import framefuse as ff

from ..arguments import options, values
from ..arguments.files import read_sources, say_written
from ..arguments.frame_range import FrameRange
from ..arguments.masks import read_valid
from ..arguments.method_options import method_options
from ..arguments.region import Region
from ..arguments.sensor import sensor_files, with_sensor_read
from ..running.run import input_files


def _frames(text: str) -> int | FrameRange:
    return int(text) if text.isdecimal() else FrameRange.parse(text)


@click.command("assess")
@options.sources
@click.argument("destination", metavar="OUT.png")
@options.scale
@options.effort
@options.psf(default="auto")
@options.noise(default="auto")
@click.option(
    "--model",
    type=click.Choice(["translation", "rigid", "similarity", "affine", "homography"]),
    default="affine",
    show_default=True,
    help="The kind of motion between frames.",
)
@click.option(
    "--frames",
    type=_frames,
    metavar="N|START:STOP",
    default="32",
    show_default=True,
    help="How many frames to read, or which.",
)
@click.option(
    "--centre", type=int, metavar="N", help="Read around this frame, counting from 0. [default: the middle]"
)
@click.option(
    "--region",
    type=Region.parse,
    metavar="TOP:BOTTOM,LEFT:RIGHT",
    help="[default: the central 192 x 192 pixels]",
)
@click.option(
    "--channel", type=values.channel, metavar="N|NAME", help="The channel to assess. [default: the clearest]"
)
@options.valid
@options.sensor
@method_options("super_resolve", default="joint")
@options.axes
@options.overwrite
@options.quiet
def command(
    sources: Sequence[str],
    destination: str,
    valid: str | None,
    region: Region | None,
    axes: str | None,
    overwrite: bool,
    quiet: bool,
    **settings: Any,
) -> None:
    """Test whether the frames really add resolution, and draw the evidence.

    \b
    Example:
      framefuse assess cells.tif report.png --scale 2
    """
    from matplotlib.figure import Figure

    from ...plots.assessment import draw_assessment
    from ..arguments.stray_names import check_names
    from ..running.plot_files import check_plot, save_plot
    from ..running.progress import reporting

    check_names(destination, sources, valid, sensor_files(settings))
    check_plot(destination, input_files(sources, valid, options=settings), overwrite=overwrite)
    stack, mask = read_sources(sources, axes), read_valid(valid)
    settings = with_sensor_read(settings)
    if isinstance(settings["frames"], FrameRange):
        if settings["centre"] is not None:
            raise click.UsageError("--frames START:STOP already says where to read; leave out --centre")
        stretch = settings["frames"].within(stack)
        count = stretch.stop - stretch.start
        settings.update(frames=count, centre=stretch.start + count // 2)
    with reporting("Assessing {percentage:3.0f}%|{bar}| {elapsed} gone", quiet=quiet) as progress:
        found = ff.assess(
            stack, valid=mask, region=region.slices if region else None, progress=progress, **settings
        )
    figure = Figure(figsize=(11.7, 8.3), facecolor="white")
    draw_assessment(figure, found)
    save_plot(destination, figure, dpi=130)
    if not quiet:
        click.echo(found)
        say_written(destination)
