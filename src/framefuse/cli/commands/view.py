from collections.abc import Sequence

import click

from ..arguments import options
from ..arguments.files import remembered
from ..running.screen import check_viewer


@click.command("view")
@click.argument("sources", metavar="[IN]...", nargs=-1)
@options.axes
def command(sources: Sequence[str], axes: str | None) -> None:
    """Open stacks in napari, a layer for each, with the framefuse widgets."""
    check_viewer("view")
    from ...plugin.show import show_files

    show_files(sources, axes, **remembered("image", "split"))
