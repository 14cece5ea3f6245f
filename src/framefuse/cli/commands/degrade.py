from collections.abc import Mapping
from functools import partial
from typing import Any

import click

import framefuse as ff

from ..arguments import options, values
from ..arguments.files import read_sources, say_written
from ..arguments.region import chosen_region
from ..running.run import run_stage


@click.command("degrade")
@options.scale
@options.psf(default="binning")
@options.noise(default="0")
@click.option(
    "--impulse",
    type=float,
    default=0.0,
    metavar="SHARE",
    help="The share of pixels, 0 to 1, that impulse noise replaces.",
)
@click.option(
    "--shifts",
    type=values.shifts,
    metavar="N|'Y,X ...'",
    help="N random sub-pixel shifts, or Y,X pairs in low-resolution pixels. One image becomes a burst.",
)
@click.option(
    "--interlace",
    type=click.Choice(["tff", "bff"]),
    help="Weave each pair of frames into one, top or bottom field first.",
)
@click.option(
    "--mosaic",
    "pattern",
    metavar="RGGB|BGGR|GRBG|GBRG",
    help="Make raw frames of a colour picture, behind this Bayer pattern.",
)
@options.offset
@click.option("--seed", type=int, default=0, show_default=True, help="Seeds the noise and random shifts.")
@click.option(
    "--keep-stills",
    type=(click.IntRange(1), str),
    metavar="N PREFIX",
    help="Also write every Nth frame of IN as a key frame, to PREFIX0.tif and so on, numbered by frame.",
)
@options.files
def command(keep_stills: tuple[int, str] | None, pattern: str | None, **arguments: Any) -> None:
    """Simulate a low-resolution camera: shift, blur, decimate, add noise.

    IN is an image or a stack of high-resolution frames. The extension of OUT chooses its format.

    \b
    Example:
      framefuse degrade photo.png burst.tif --scale 3 --shifts 16 --noise 2
    """
    stills = {} if keep_stills is None else _key_frames(*keep_stills, arguments)
    # Other commands' --mosaic describes IN.
    run_stage(
        partial(ff.degrade, mosaic=pattern), may_merge_frames=arguments["interlace"] is not None, **arguments
    )
    for path, still in stills.items():
        ff.write(path, still, overwrite=arguments["overwrite"])
        if not arguments["quiet"]:
            say_written(path)


def _key_frames(every: int, prefix: str, shared: Mapping[str, Any]) -> dict[str, Any]:
    """Each lazy key frame by its path. Raises if one could not be written, before anything is."""
    from ...io import check_destination
    from ...io.paths import as_path, is_numbered

    stack = read_sources(shared["sources"], shared["axes"])
    if shared["frames"] is not None:
        stack = shared["frames"].within(stack).of(stack)
    if (crop := chosen_region(shared["crop"], stack)) is not None:
        stack = crop.of(stack)
    stills = ff.keep_stills(stack, shared["scale"], every=every)
    files = {f"{prefix}{time}.tif": still for time, still in stills.items()}
    for path in files:
        if is_numbered(as_path(path)):
            raise ValueError(f"the prefix {prefix!r} is a pattern; give plain text, which the number follows")
        check_destination(path, overwrite=shared["overwrite"], sources=shared["sources"])
        if as_path(path).resolve() == as_path(shared["destination"]).resolve():
            raise ValueError(f"{path} is both OUT and a key frame; choose another prefix")
    return files
