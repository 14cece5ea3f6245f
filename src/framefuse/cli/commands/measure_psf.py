from collections.abc import Sequence

import click

import framefuse as ff

from ..arguments import options
from ..arguments.files import read_sources, say_written
from ..messages import describe_shape


@click.command("measure-psf")
@options.sources
@click.argument("destination", metavar="OUT")
@click.option(
    "--radius",
    type=int,
    metavar="PIXELS",
    help="How far the PSF reaches along y and x. [default: as far as the beads' spacing allows]",
)
@options.axes
@options.overwrite
@options.quiet
def command(
    sources: Sequence[str],
    destination: str,
    radius: int | None,
    axes: str | None,
    overwrite: bool,
    quiet: bool,
) -> None:
    """Average a stack of beads into a PSF for restore.

    \b
    Example:
      framefuse measure-psf beads.tif psf.tif
    """
    from ...io import check_destination
    from ..arguments.stray_names import check_names

    check_names(destination, sources)
    check_destination(destination, overwrite=overwrite, sources=sources)
    psf = ff.measure_psf(read_sources(sources, axes), radius=radius)
    ff.write(destination, psf, overwrite=overwrite)
    if not quiet:
        counts = ",".join(map(str, psf.attrs["history"][-1]["options"]["beads"]))
        say_written(destination, f"{describe_shape(psf)}; beads averaged: {counts}")
