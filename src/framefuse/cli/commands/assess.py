from collections.abc import Sequence
from typing import Any

import click

import framefuse as ff

from .. import options, values
from ..masks import read_valid
from ..run import input_files, read_sources


def _region(text: str) -> tuple[slice, slice]:
    try:
        (top, bottom), (left, right) = (map(int, side.split(":")) for side in text.split(","))
    except ValueError:
        raise ValueError(f"{text!r} is not TOP:BOTTOM,LEFT:RIGHT, such as 0:100,50:150") from None
    return slice(top, bottom), slice(left, right)


@click.command("assess")
@options.sources
@click.argument("destination", metavar="OUT.png")
@options.scale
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
    "--frames", type=int, metavar="N", default=32, show_default=True, help="How many frames to read."
)
@click.option(
    "--centre", type=int, metavar="N", help="Read around this frame, counting from 0. [default: the middle]"
)
@click.option(
    "--region", type=_region, metavar="TOP:BOTTOM,LEFT:RIGHT", help="[default: the central 192 x 192 pixels]"
)
@click.option(
    "--channel", type=values.channel, metavar="N|NAME", help="The channel to assess. [default: the clearest]"
)
@options.valid
@options.axes
@options.overwrite
@options.quiet
def command(
    sources: Sequence[str],
    destination: str,
    valid: str | None,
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
    from ..plot_files import check_plot, save_plot
    from ..progress import reporting

    check_plot(destination, input_files(sources, valid), overwrite=overwrite)
    stack, mask = read_sources(sources, axes), read_valid(valid)
    with reporting("Assessing {percentage:3.0f}%|{bar}| {elapsed} gone", quiet=quiet) as progress:
        found = ff.assess(stack, valid=mask, progress=progress, **settings)
    figure = Figure(figsize=(11.7, 8.3), facecolor="white")
    draw_assessment(figure, found)
    save_plot(destination, figure, dpi=130)
    if not quiet:
        click.echo(f"{found}\nWrote {destination}")
