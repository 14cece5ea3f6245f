from typing import Any

import click

import framefuse as ff

from ..arguments import options
from ..arguments.method_options import method_options
from ..running.run import run_stage


@click.command("retime")
@click.option("--factor", type=int, metavar="N", required=True, help="Multiplies the frame rate, 1 to 64.")
@click.option(
    "--skip-repeats",
    is_flag=True,
    help="Replace frames that repeat the one before, as in animation or padded video. The duration is kept.",
)
@options.channel
@options.valid
@method_options("retime", default="joint")
@options.files
def command(**arguments: Any) -> None:
    """Make frames between frames, along the motion.

    The old frames stay as they are, and a video keeps its speed. At a cut the nearer frame is repeated.

    \b
    Example:
      framefuse retime clip_25fps.mp4 clip_50fps.mp4 --factor 2
    """
    run_stage(ff.retime, **arguments)
