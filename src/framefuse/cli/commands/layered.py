from collections.abc import Sequence
from pathlib import Path
from typing import Any

import click

import framefuse as ff

from ..arguments import options
from ..arguments.files import read_sources, remembered
from ..arguments.method_options import method_options
from ..messages import describe_shape


@click.group("layered")
def command() -> None:
    """Code video as a low-resolution H.264 layer and sparse key frames, or decode it."""


@command.command("encode")
@click.option(
    "-s", "--scale", type=int, default=2, show_default=True, help="How many times smaller the base layer is."
)
@click.option("--qp", type=int, default=24, show_default=True, help="The base layer's quantiser, 0 to 51.")
@click.option("--still-qp", type=int, help="The key frames' quantiser. [default: qp + 2]")
@click.option("--interval", type=int, metavar="N", help="Keep every Nth frame as a key frame. [default: 9]")
@options.stills
@options.psf(default="binning")
@options.views
@options.sources
@click.argument("destination", metavar="OUT")
@options.axes
@options.overwrite
@options.quiet
def encode(
    sources: Sequence[str],
    destination: str,
    axes: str | None,
    views: Sequence[str],
    stills: Sequence[tuple[int, str]],
    quiet: bool,
    **chosen: Any,
) -> None:
    """Write one layered file.

    IN is full-size video; or, with --still, the low-resolution video.

    \b
    Example:
      framefuse layered encode left.mp4 --view right.mp4 pair.ffl --qp 26
    """
    from tqdm import tqdm

    from ..arguments.stray_names import check_names
    from ..arguments.views import with_views

    check_names(destination, sources, others=[*views, *dict(stills).values()])
    stack = with_views(read_sources(sources, axes), views, axes)
    images = {time: ff.read(path) for time, path in stills} or None
    total = stack.sizes.get("t", 1) * stack.sizes.get("v", 1)
    with tqdm(total=total, unit="frame", disable=quiet, delay=0.5) as bar:
        ff.layered.encode(
            destination, stack, stills=images, progress=lambda done, _: bar.update(done - bar.n), **chosen
        )
    if not quiet:
        click.echo(f"Wrote {destination}: {Path(destination).stat().st_size:,} bytes")


@command.command("decode")
@method_options("layered", default="joint")
@options.effort
@options.radius
@options.only_view
@click.argument("source", metavar="IN")
@click.argument("destination", metavar="OUT")
@click.option(
    "--dtype",
    type=click.Choice(["source", "uint8", "uint16", "int16", "float32"]),
    help="Round and clip to this type; source is the encoded video's. [default: float32 if the format allows]",
)
@options.encoding
@options.overwrite
@options.quiet
def decode(
    source: str,
    destination: str,
    only_view: int | None,
    dtype: str | None,
    overwrite: bool,
    quiet: bool,
    **chosen: Any,
) -> None:
    """Super-resolve a layered file to full size.

    A TIFF holds all the views. For a video file, choose one with --only-view.

    \b
    Example:
      framefuse layered decode pair.ffl left.mp4 --only-view 0
    """
    from ...io import check_destination
    from ..arguments.views import one_view
    from ..running.progress import Progress

    check_destination(destination, overwrite=overwrite, sources=source)
    video = one_view(ff.layered.decode(source, **chosen), only_view)
    dtype = video.attrs["source_dtype"] if dtype == "source" else dtype
    with Progress(video, quiet=quiet) as progress:
        ff.write(
            destination,
            video,
            dtype=dtype,
            overwrite=overwrite,
            progress=progress.written,
            **remembered("codec", "crf"),
        )
    if not quiet:
        click.echo(f"Wrote {destination}: {describe_shape(video)}")
