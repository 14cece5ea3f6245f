from typing import Any

import click

import framefuse as ff

from ..arguments import options
from ..arguments.method_options import method_options
from ..running.run import run_stage


@click.command("fuse")
@options.scale
@options.reference
@options.psf(default="auto")
@options.noise(default="auto")
@options.radius
@options.offset
@options.channel
@options.valid
@options.sensor
@options.motion
@click.option(
    "--output",
    type=click.Choice(["image", "support"]),
    default="image",
    show_default=True,
    help="The fused frames, or a map of how many samples each pixel got.",
)
@method_options("fuse", default="shift-add")
@options.files
def command(**arguments: Any) -> None:
    """Merge frames on a finer grid, without deblurring.

    \b
    Example:
      framefuse fuse burst.tif fused.tif --scale 2 --reference auto
    """
    run_stage(ff.fuse, may_merge_frames=arguments["reference"] is not None, **arguments)
