from typing import Any

import click

import framefuse as ff

from .. import options
from ..method_options import method_options
from ..run import run_stage
from ..sensor import sensor_options


@click.command("super-resolve")
@options.scale
@click.option(
    "--time-scale", type=int, metavar="N", default=1, help="For video: also multiply the frame rate, 1 to 64."
)
@options.reference
@options.effort
@options.psf(default="auto")
@options.noise(default="auto")
@options.radius
@options.offset
@options.channel
@options.valid
@options.sensor
@options.stills
@options.motion
@method_options("super_resolve", default="joint")
@options.files
def command(**arguments: Any) -> None:
    """Make finer frames, or one finer still, from coarse frames.

    IN is a TIFF stack, a video, a folder of images, a glob or several image files.
    The extension of OUT chooses its format. A scale of 1 only denoises and deblurs.

    \b
    Examples:
      framefuse super-resolve cells.tif cells_x2.tif --scale 2
      framefuse super-resolve clip.avi still.png --scale 3 --reference auto
    """

    def stage(stack: Any, **given: Any) -> Any:
        if not arguments["quiet"] and any(
            isinstance(given[name], str) and given[name] == "auto" for name in ("psf", "noise")
        ):
            found = ff.calibrate(
                stack,
                given["scale"],
                psf=given["psf"],
                noise=given["noise"],
                valid=given.get("valid"),
                **sensor_options(given),
            )
            click.echo(found)
            given.update(psf=found.psf, noise=found.noise)
        return ff.super_resolve(stack, **given)

    run_stage(stage, may_merge_frames=arguments["reference"] is not None, **arguments)
