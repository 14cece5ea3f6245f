from typing import Any

import click

import framefuse as ff

from ..arguments import options
from ..arguments.method_options import method_options
from ..running.run import run_stage


@click.command("inpaint")
@options.valid
@options.sensor
@click.option("--denoise", is_flag=True, help="Estimate the usable pixels too.")
@options.effort
@options.noise(default="auto")
@options.radius
@options.channel
@method_options("inpaint", default="joint")
@options.files
def command(**arguments: Any) -> None:
    """Fill missing pixels from the frames before and after.

    Pixels that are not above 0 in the mask, NaN or nodata are filled.

    \b
    Example:
      framefuse inpaint scenes.tif filled.tif --valid clear.tif
    """
    run_stage(ff.inpaint, **arguments)
