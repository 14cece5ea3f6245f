"""The charts that subcommands save beside their results."""

import io
from collections.abc import Iterable

from matplotlib.figure import Figure

from ...io import check_destination
from ...io.output.sidecar import check_sidecar, write_sidecar


def check_plot(path: str, inputs: Iterable[str], *, overwrite: bool) -> None:
    check_sidecar(path, (".png",), overwrite=True)
    # A PNG may be one of the inputs, which only this check notices.
    check_destination(path, overwrite=overwrite, sources=inputs)


def save_plot(path: str, figure: Figure, *, dpi: int = 150) -> None:
    picture = io.BytesIO()
    figure.savefig(picture, format="png", dpi=dpi)
    write_sidecar(path, picture.getvalue())
