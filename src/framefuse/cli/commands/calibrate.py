from collections.abc import Sequence
from typing import Any

import click

import framefuse as ff

from .. import options
from ..masks import read_valid
from ..run import input_files, read_sources


@click.command("calibrate")
@options.sources
@options.scale
@options.psf(default="auto")
@options.noise(default="auto")
@options.valid
@click.option("--save-psf", metavar="FILE", help="Save the PSF as a TIFF, which --psf takes.")
@options.axes
@options.overwrite
def command(
    sources: Sequence[str],
    valid: str | None,
    save_psf: str | None,
    axes: str | None,
    overwrite: bool,
    **camera: Any,
) -> None:
    """Measure the blur and the noise, as --psf auto and --noise auto do."""
    import numpy as np
    import xarray as xr

    from ...io import check_destination

    if save_psf:
        check_destination(save_psf, overwrite=overwrite, sources=input_files(sources, valid))
    found = ff.calibrate(read_sources(sources, axes), valid=read_valid(valid), **camera)
    click.echo(found)
    if save_psf:
        psfs = found.psf if isinstance(found.psf, list) else [found.psf]
        largest = np.max([psf.shape for psf in psfs], axis=0)
        planes = np.stack(
            [np.pad(psf, (largest - psf.shape)[:, None] // 2) for psf in psfs], dtype=np.float32
        )
        ff.write(save_psf, xr.DataArray(planes, dims=("c", "y", "x")).squeeze(), overwrite=overwrite)
