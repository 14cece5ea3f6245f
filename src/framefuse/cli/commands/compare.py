from collections.abc import Sequence

import click

import framefuse as ff

from ..arguments import options
from ..arguments.files import read_sources
from ..messages import one_line


@click.command("compare")
@click.argument("truth")
@click.argument("results", metavar="RESULT...", nargs=-1, required=True)
@click.option("--frames", is_flag=True, help="Print a row for each frame.")
@click.option(
    "--peak", type=float, help="The largest possible value. [default: from the truth's type or range]"
)
@click.option(
    "--border", type=int, default=0, metavar="N", help="Leave out this many pixels along each edge."
)
@click.option("--cpsnr", is_flag=True, help="Add PROBA-V's cPSNR, for single images.")
@options.axes
def command(
    truth: str,
    results: Sequence[str],
    frames: bool,
    peak: float | None,
    border: int,
    cpsnr: bool,
    axes: str | None,
) -> None:
    """Score results against the truth: MAE, MSE, PSNR, SSIM and UIQI."""
    import numpy as np

    from ...metrics.pictures import peak_of

    true = read_sources([truth], axes)
    peak = peak_of(true, peak, None)
    rows = [["", "MAE", "MSE", "PSNR", "SSIM", "UIQI"] + ["cPSNR"] * cpsnr]
    for path in results:
        result, per = ff.read(path, axes=axes), "frame" if frames else "stack"
        columns = [
            ff.metrics.mae(result, true, per=per, border=border),
            ff.metrics.mse(result, true, per=per, border=border),
            ff.metrics.psnr(result, true, per=per, border=border, peak=peak),
            ff.metrics.ssim(result, true, per=per, border=border, peak=peak),
            ff.metrics.uiqi(result, true, per=per, border=border),
        ]
        if cpsnr:
            columns.append(ff.metrics.cpsnr(result.squeeze(), true.squeeze(), peak=peak))
        name = one_line(path)  # without a URL's credentials
        for number, values in enumerate(zip(*map(np.ravel, columns), strict=True)):
            rows.append([f"{name} {number}" if frames else name, *(f"{value:.5g}" for value in values)])
    width = max(len(row[0]) for row in rows)
    for label, *cells in rows:
        click.echo(label.ljust(width) + "".join(cell.rjust(12) for cell in cells))
