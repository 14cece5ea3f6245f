from typing import Any

import click

import framefuse as ff

from ..arguments import options
from ..arguments.method_options import method_options
from ..running.run import input_files, run_stage


@click.command("estimate-motion")
@click.option("--confidence", metavar="FILE", help="Also save a score from 0 to 1 for each vector.")
@options.channel
@options.valid
@options.mosaic
@options.sensor
@method_options("estimate_motion", default="flow")
@options.sources
@click.argument("destination", metavar="OUT")
@options.axes
@options.crop
@options.frames
@options.overwrite
@options.quiet
def command(confidence: str | None, method: Any, **shared: Any) -> None:
    """Measure the motion of every pixel from each frame to the next.

    OUT is a TIFF with the channels dy and dx, in pixels, or a Middlebury .flo file.
    A .flo file holds one pair of frames; for more, number the files.

    \b
    Examples:
      framefuse estimate-motion cells.tif motion.tif --confidence confidence.tif
      framefuse estimate-motion clip.avi motion_%04d.flo --method lucas-kanade
    """
    from ...io import check_destination
    from ...io.format_table import format_to_write
    from ...io.paths import as_path

    out = shared["destination"]
    if format_to_write(as_path(out))[0].dtypes is not None and not out.lower().endswith(".flo"):
        raise ValueError(f"{out} cannot hold motion; end its name in .tif or .flo")
    if confidence:
        if as_path(confidence).resolve() == as_path(out).resolve():
            raise ValueError("--confidence and OUT are the same file; give each its own name")
        inputs = input_files(shared["sources"], shared["valid"], options=shared)
        check_destination(confidence, overwrite=shared["overwrite"], sources=inputs)
    run_stage(ff.estimate_motion, method=method, dtype=None, **shared)
    if confidence:
        # Reading the field back saves estimating it twice.
        run_stage(_confidence, motion=ff.read(out), dtype=None, **{**shared, "destination": confidence})


def _confidence(stack: Any, *, motion: Any, **others: Any) -> Any:
    # Files drop axes of length 1, so the shape is restored from the stack's.
    sizes = [stack.sizes[axis] - (axis == "t") for axis in "pvztyx" if axis in stack.dims]
    return ff.motion_confidence(stack, motion.data.reshape(*sizes, 2), **others)
