"""Options that several subcommands share."""

from collections.abc import Callable
from typing import Any

import click

from . import files as file_values
from . import frame_range, values
from . import sensor as sensor_values
from .frame_range import FrameRange
from .region import Bounds, Region

Decorator = Callable[[Any], Any]


def together(*decorators: Decorator) -> Decorator:
    """One decorator that adds the options in the order given."""

    def decorate(function: Any) -> Any:
        for decorator in reversed(decorators):
            function = decorator(function)
        return function

    return decorate


sources = click.argument("sources", metavar="IN...", nargs=-1, required=True)


def _for_files(*names: str, **settings: Any) -> Decorator:
    return click.option(*names, expose_value=False, callback=file_values.remember, **settings)


axes = together(
    click.option(
        "--axes",
        metavar="LETTERS",
        help="The input's axes, if the file has them wrong: one of p, v, t, z, c, y, x for each, such as tcyx.",
    ),
    _for_files(
        "--image",
        type=file_values.image,
        metavar="N|NAME",
        help="Which image to read from a file that holds several, counting from 0.",
    ),
    _for_files(
        "--split",
        type=file_values.split,
        metavar="AXIS=N,...",
        help="Split interleaved pages into axes, the slowest first, such as z=5,c=2. What is left is time.",
    ),
)
encoding = together(
    _for_files(
        "--codec",
        metavar="NAME",
        help="For video: the encoder, such as h264, hevc or ffv1. [default: by the suffix]",
    ),
    _for_files(
        "--crf", type=float, metavar="N", help="For lossy video: lower is better and larger. [default: 12]"
    ),
)
crop = together(
    click.option(
        "--crop",
        type=Region.parse,
        metavar="TOP:BOTTOM,LEFT:RIGHT",
        help="Use only these rows and columns of the input, counting from 0. "
        "Masks, guides, key frames, dark and flat are cut to match.",
    ),
    _for_files(
        "--bounds",
        type=Bounds.parse,
        metavar="WEST,SOUTH,EAST,NORTH",
        help="As --crop, but in the map coordinates of the input's own CRS.",
    ),
)
frames = click.option(
    "--frames",
    type=FrameRange.parse,
    metavar="START:STOP",
    help="Use only these frames, counting from 0, STOP left out. Masks, guides, key frames and motion are cut "
    "to match. Frame numbers in other options still count from the start of the whole input.",
)
overwrite = click.option("--overwrite", is_flag=True, help="Replace the output if it exists.")
quiet = click.option("-q", "--quiet", is_flag=True, help="Print only warnings and errors.")

_large_jobs = together(
    click.option("--resume", is_flag=True, help="Go on with an interrupted job that writes OME-Zarr."),
    click.option(
        "--ome-version", type=click.Choice(["0.4", "0.5"]), default="0.5", help="Of OME-Zarr. [default: 0.5]"
    ),
    click.option("--workers", type=click.IntRange(min=1), metavar="N", help="Compute in N local processes."),
    click.option("--scheduler", metavar="ADDRESS", help="Compute on a running dask cluster."),
    click.option(
        "--memory",
        type=values.memory,
        metavar="SIZE",
        help="Keep within this much memory, such as 2GB, by using fewer threads and smaller tiles.",
    ),
)

_dtype = click.option(
    "--dtype",
    type=click.Choice(["source", "uint8", "uint16", "int16", "float32"]),
    help="Round and clip to this type; source is the input's. [default: float32 if the format allows]",
)

# The arguments of `run_stage`.
files = together(
    sources,
    click.argument("destination", metavar="OUT"),
    axes,
    crop,
    frames,
    _dtype,
    encoding,
    overwrite,
    _large_jobs,
    quiet,
)

# The same, for a command that finds its own input and makes one image of it.
one_image = together(
    click.argument("destination", metavar="OUT"), crop, _dtype, overwrite, _large_jobs, quiet
)

scale = click.option(
    "-s", "--scale", type=int, metavar="N", required=True, help="The magnification along each axis, 1 to 8."
)
offset = click.option(
    "--offset",
    type=float,
    help="Where the first low-resolution pixel's centre lies, in high-resolution pixels. "
    "[default: (scale - 1) / 2]",
)
reference = click.option(
    "--reference",
    type=frame_range.reference,
    metavar="auto|N|DATE",
    help="Make one still from all frames: at their mean position (auto), on frame N, counting from 0, "
    "or on the frame of a date, such as 2024-06-11. [default: video, every frame enlarged]",
)
radius = click.option(
    "--radius", type=int, metavar="N", help="For video: how many frames on each side help to make a frame."
)
channel = click.option(
    "--channel",
    type=values.channel,
    metavar="N|NAME",
    help="Measure motion on this channel only, counting from 0.",
)
mosaic = click.option(
    "--mosaic",
    type=values.mosaic,
    metavar="RGGB|BGGR|GRBG|GBRG|none",
    help="The frames are raw, behind this Bayer pattern: the colours of the input's first 2 x 2 pixels, "
    "before any --crop. none ignores the pattern that a file states. [default: the file's]",
)
valid = together(
    click.option("--valid", metavar="FILE", help="A mask that is above 0 where a pixel is usable."),
    _for_files(
        "--valid-class",
        type=int,
        metavar="N",
        multiple=True,
        help="The mask holds classes, and this one is usable, such as 0 for clear sky. Repeatable.",
    ),
    _for_files(
        "--invalid-bit",
        type=click.IntRange(0, 62),
        metavar="N",
        multiple=True,
        help="The mask holds bits, counting from 0, and this one marks a pixel as unusable, such as 3 for "
        "cloud in Landsat's QA_PIXEL. Repeatable.",
    ),
    _for_files(
        "--valid-image",
        type=file_values.image,
        metavar="N|NAME",
        help="Which image or variable of the mask's file is the mask.",
    ),
)
sensor = together(
    click.option(
        "--dark",
        type=sensor_values.dark,
        metavar="FILE|LEVEL",
        help="Subtract what the camera records without light: frames, which are averaged, or a number. "
        "Commas separate one number for each channel.",
    ),
    click.option("--flat", metavar="FILE", help="Divide by these frames of an evenly lit field."),
    click.option(
        "--keep-defects",
        "defects",
        is_flag=True,
        flag_value=False,
        default=True,
        help="Do not look for hot pixels and dust.",
    ),
    click.option(
        "--line-offset",
        type=sensor_values.line_offset,
        metavar="auto|PIXELS",
        help="For bidirectional scanning: move the odd rows back by this much, or by what is measured.",
    ),
)
motion = click.option(
    "--motion",
    metavar="FILE|METHOD",
    help="Use this motion as it is: a saved registration (.json), what estimate-motion wrote, or the name of "
    "one of its methods.",
)
stills = click.option(
    "--still",
    "stills",
    type=(int, str),
    multiple=True,
    metavar="FRAME FILE",
    help="A key frame: a high-resolution image taken at this frame, counting from 0. Repeatable.",
)
views = click.option(
    "--view",
    "views",
    multiple=True,
    metavar="FILE",
    help="The next view, if it has its own file. Repeatable.",
)
only_view = click.option("--only-view", type=int, metavar="N", help="Write only this view, counting from 0.")
effort = click.option(
    "--effort",
    type=click.Choice(["fast", "normal", "best"]),
    default="normal",
    show_default=True,
    help="Trades time for quality.",
)


def psf(default: str) -> Decorator:
    return click.option(
        "--psf",
        type=values.psf,
        metavar="BLUR",
        default=default,
        show_default=True,
        help="The whole blur, pixel area included, in high-resolution pixels: "
        "binning, box:WIDTH, gaussian:SIGMA, "
        "airy:RADIUS, optics (from the file), optics:WAVELENGTH,NA,PIXEL, a bare sigma, or an image file.",
    )


def noise(default: str) -> Decorator:
    return click.option(
        "--noise",
        type=values.noise,
        metavar="SIGMA|READ:GAIN[:OFFSET]",
        default=default,
        show_default=True,
        help="The noise in the input's units: a standard deviation, or read noise, shot-noise gain and offset.",
    )
