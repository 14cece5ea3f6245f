from typing import Any

import click

import framefuse as ff

from ..arguments import options
from ..arguments.method_options import method_options
from ..running.run import run_stage


@click.command("deinterlace")
@click.option(
    "--order",
    type=click.Choice(["auto", "tff", "bff"]),
    default="auto",
    show_default=True,
    help="Top or bottom field first. auto judges each frame, and leaves progressive ones as they are.",
)
@click.option(
    "--rate",
    type=click.Choice(["field", "frame"]),
    default="field",
    show_default=True,
    help="A frame for each field, which doubles the frame rate, or for each frame.",
)
@click.option("--denoise", is_flag=True, help="Estimate the measured rows too.")
@options.effort
@options.noise(default="auto")
@click.option("--radius", type=int, metavar="N", help="How many fields on each side help to make a frame.")
@options.channel
@options.valid
@method_options("deinterlace", default="joint")
@options.files
def command(**arguments: Any) -> None:
    """Make whole frames from the fields of interlaced video.

    \b
    Example:
      framefuse deinterlace tape.dv tape.mp4
    """
    if arguments["crop"] is not None and arguments["crop"].top % 2:
        raise ValueError("--crop from an odd row would swap the fields; start at an even row")
    run_stage(ff.deinterlace, **arguments)
