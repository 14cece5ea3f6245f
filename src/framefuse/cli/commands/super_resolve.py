from typing import Any

import click

import framefuse as ff

from ..arguments import options
from ..arguments.method_options import method_options
from ..arguments.region import Region
from ..arguments.sensor import sensor_options
from ..running.evidence_files import EvidenceFiles
from ..running.run import run_stage


@click.command("super-resolve")
@click.option(
    "-s",
    "--scale",
    type=int,
    metavar="N",
    help="The magnification along each axis, 1 to 8. [default: the smallest that reaches --size]",
)
@click.option(
    "--size",
    metavar="WIDTHxHEIGHT",
    help="Resample the result to this size, such as 1920x1080. 1920x or x1080 keeps the displayed shape.",
)
@click.option(
    "--time-scale", type=int, metavar="N", default=1, help="For video: also multiply the frame rate, 1 to 64."
)
@options.reference
@click.option(
    "--follow",
    type=Region.parse,
    metavar="TOP:BOTTOM,LEFT:RIGHT",
    help="Track what is in this box of the --reference frame, and make a still of it alone.",
)
@click.option(
    "--uncertainty",
    metavar="FILE",
    help="Also save the standard deviation that noise gives a still's pixels.",
)
@click.option(
    "--frame-table", metavar="FILE.csv", help="Also save each frame's shift, weight and sharpness in a still."
)
@click.option(
    "--report", metavar="FILE.png", help="Also draw a still's evidence and the verdict, on one page."
)
@click.option(
    "--guide",
    multiple=True,
    metavar="FILE",
    help="Other channels at the result's resolution, such as a panchromatic band, which lend the detail that "
    "they share: one image, or one for each frame. A quoted pattern names many files. Repeatable.",
)
@options.mosaic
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
@click.option(
    "--align",
    metavar="FILE.json",
    help="Align the result's channels, by what register --across c saved. Nothing is interpolated twice.",
)
@method_options("super_resolve", default="joint")
@options.files
def command(**arguments: Any) -> None:
    """Make high-resolution video, or one still, from low-resolution frames.

    IN is a TIFF stack, a video, a folder of images, a glob or several image files.
    The extension of OUT chooses its format. A scale of 1 only denoises and deblurs.

    \b
    Examples:
      framefuse super-resolve cells.tif cells_x2.tif --scale 2
      framefuse super-resolve clip.avi still.png --scale 3 --reference auto
      framefuse super-resolve dvd.mkv hd.mp4 --size 1920x1080
      framefuse super-resolve bands.tif sharp.tif --scale 4 --guide pan.tif
    """
    if arguments["scale"] is None and arguments["size"] is None:
        raise click.UsageError("Missing option '-s' / '--scale'. Give it, or --size.")
    if arguments["scale"] is None and arguments["stills"]:
        raise click.UsageError("--still needs --scale, to say how much larger the key frames are.")
    alignment = _alignment(arguments.pop("align"))
    if arguments["scale"] is None and arguments["guide"]:
        raise click.UsageError("--guide needs --scale, to say how much finer the guide is.")
    files = EvidenceFiles.checked(arguments)

    def stage(stack: Any, **given: Any) -> Any:
        from ...stack.labelled import Stack
        from ...stages.reconstruction.output_size import chosen_scale

        given["scale"] = chosen_scale(Stack.of(stack), given["scale"], given["size"])
        if not arguments["quiet"] and any(
            isinstance(given[name], str) and given[name] == "auto" for name in ("psf", "noise")
        ):
            found = ff.calibrate(
                stack,
                given["scale"],
                psf=given["psf"],
                noise=given["noise"],
                valid=given.get("valid"),
                mosaic=given.get("mosaic"),
                **sensor_options(given),
            )
            click.echo(found)
            given.update(psf=found.psf, noise=found.noise)
        stack = stack if alignment is None else alignment.apply(stack)
        result = files.solve(stack, given) if files.are_wanted else ff.super_resolve(stack, **given)
        steps = [step for step in result.attrs["history"] if isinstance(step, dict)]
        if not arguments["quiet"]:
            click.echo(
                next(step for step in steps[::-1] if step["stage"] == "super_resolve")["options"]["outlook"]
            )
        return result

    run_stage(stage, may_merge_frames=arguments["reference"] is not None, **arguments)


def _alignment(path: str | None) -> "ff.Registration | None":
    alignment = None if path is None else ff.Registration.load(path)
    if alignment is not None and alignment.across != "c":
        raise ValueError(
            f"{path} holds the drift of frames, not an alignment of channels; give it as --motion"
        )
    return alignment
