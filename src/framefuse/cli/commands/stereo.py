from collections.abc import Sequence
from typing import Any

import click

import framefuse as ff

from ..arguments import options
from ..arguments.frame_range import FrameRange
from ..arguments.method_options import method_options
from ..arguments.region import Region
from ..running.run import run_stage

_LAYOUTS = click.Choice(["side-by-side", "top-bottom"])
_SAMPLINGS = click.Choice(["even", "staggered", "average", "filtered"])
_LAYOUT_HELP = "Whether the columns or the rows are halved."
_SAMPLING_HELP = (
    "The even lines of both views, the odd ones of the right view, the mean of each pair, "
    "or squeezed with a filter."
)


@click.group("stereo")
def command() -> None:
    """Pack two views into one frame, or rebuild them at full size."""


@command.command("pack")
@click.option("--layout", type=_LAYOUTS, default="side-by-side", show_default=True, help=_LAYOUT_HELP)
@click.option("--sampling", type=_SAMPLINGS, default="even", show_default=True, help=_SAMPLING_HELP)
@options.views
@options.files
def pack(views: Sequence[str], crop: Region | None, frames: FrameRange | None, **arguments: Any) -> None:
    """Halve two views and put them in one frame.

    IN has a v axis of two views; or it is the left view, and --view names the right one.

    \b
    Example:
      framefuse stereo pack left.mp4 --view right.mp4 packed.mkv
    """
    from ...io import check_destination
    from ..arguments.stray_names import check_names
    from ..arguments.views import with_views

    check_names(arguments["destination"], arguments["sources"], others=views)
    check_destination(arguments["destination"], overwrite=arguments["overwrite"], sources=views)

    def stage(stack: Any, **chosen: Any) -> Any:
        both = with_views(stack, views, arguments["axes"])
        both = both if frames is None else frames.within(both).of(both)
        return ff.stereo.pack(both if crop is None else crop.of(both), **chosen)

    run_stage(stage, may_merge_frames=frames is not None, **arguments)


@command.command("unpack")
@click.option("--layout", type=_LAYOUTS, help=f"{_LAYOUT_HELP} [default: as recorded, else detected]")
@click.option("--sampling", type=_SAMPLINGS, help=f"{_SAMPLING_HELP} [default: as recorded, else detected]")
@method_options("stereo", default="joint")
@options.effort
@options.noise(default="auto")
@options.radius
@click.option(
    "--other-view/--no-other-view", default=True, show_default=True, help="Let the views help each other."
)
@options.only_view
@options.files
def unpack(only_view: int | None, crop: Region | None, **arguments: Any) -> None:
    """Rebuild both views of frame-packed 3D video at full size.

    A TIFF holds both views. For a video file, choose one with --only-view.

    \b
    Example:
      framefuse stereo unpack packed.mkv left.mp4 --only-view 0
    """
    from ..arguments.views import one_view

    def stage(stack: Any, **chosen: Any) -> Any:
        # A region of the packed frame would not hold both views, so the region is one of each view.
        both = ff.stereo.unpack(stack, **chosen)
        found = both.attrs["history"][-1]["options"]
        if found["detected"] and not arguments["quiet"]:
            flags = " ".join(f"--{name} {found[name]}" for name in found["detected"])
            click.echo(f"Detected from the picture: {flags}")
        return one_view(both if crop is None else crop.of(both), only_view)

    run_stage(stage, **arguments)
