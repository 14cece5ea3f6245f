from collections.abc import Sequence
from typing import Any

import click

import framefuse as ff

from ..arguments import options
from ..arguments.files import read_sources
from ..arguments.masks import read_valid
from ..arguments.sensor import with_sensor_read
from ..running.run import input_files


@click.command("calibrate")
@options.sources
@options.scale
@options.psf(default="auto")
@options.noise(default="auto")
@options.valid
@options.mosaic
@options.sensor
@click.option("--save-psf", metavar="FILE", help="Save the PSF as a TIFF, which --psf takes.")
@click.option(
    "--plot", metavar="FILE", help="Save a .png chart of the PSF and of the noise at each brightness."
)
@options.axes
@options.overwrite
def command(
    sources: Sequence[str],
    valid: str | None,
    save_psf: str | None,
    plot: str | None,
    axes: str | None,
    overwrite: bool,
    **camera: Any,
) -> None:
    """Measure the blur and the noise, as --psf auto and --noise auto do."""
    import numpy as np
    import xarray as xr

    from ...io import check_destination
    from ...io.paths import as_path
    from ..running.plot_files import check_plot, save_plot

    inputs = input_files(sources, valid, options=camera)
    if save_psf:
        check_destination(save_psf, overwrite=overwrite, sources=inputs)
    if plot:
        check_plot(plot, inputs, overwrite=overwrite)
        if save_psf and as_path(plot).resolve() == as_path(save_psf).resolve():
            raise ValueError(f"{plot} is named twice; give --save-psf and --plot each its own file")
    found = ff.calibrate(read_sources(sources, axes), valid=read_valid(valid), **with_sensor_read(camera))
    click.echo(found)
    if plot:
        save_plot(plot, ff.plot_calibration(found))
    if save_psf:
        psfs = found.psf if isinstance(found.psf, list) else [found.psf]
        largest = np.max([psf.shape for psf in psfs], axis=0)
        planes = np.stack(
            [np.pad(psf, (largest - psf.shape)[:, None] // 2) for psf in psfs], dtype=np.float32
        )
        ff.write(save_psf, xr.DataArray(planes, dims=("c", "y", "x")).squeeze(), overwrite=overwrite)
