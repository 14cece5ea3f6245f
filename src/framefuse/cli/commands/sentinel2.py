from typing import Any

import click

from ..arguments import options
from ..running.run import run_stage


@click.command("sentinel2")
@click.argument("sources", metavar="PRODUCT...", nargs=-1, required=True)
@options.effort
@options.one_image
def command(sources: tuple[str, ...], effort: str, **arguments: Any) -> None:
    """Make a cube of all the bands of a Sentinel-2 product, at 10 m.

    PRODUCT is a .SAFE folder of Level 1C or 2A, or a folder of files that are named after their bands.
    The 10 m bands are kept as they are, and guide the super-resolution of the 20 m and 60 m ones.
    --crop counts 10 m pixels.

    \b
    Examples:
      framefuse sentinel2 S2A_MSIL2A_20240601.SAFE cube.cog.tif
      framefuse sentinel2 "*.SAFE" "cubes/{name}.tif" --crop 3000:3600,1200:1800
    """
    from ...io.sentinel2 import band_files
    from ..running.sentinel2 import Product

    if len(sources) > 1:
        raise click.UsageError("each product needs a cube of its own; put {name} in OUT")
    files = band_files(sources[0])
    product = Product.read(files)
    run_stage(
        lambda part: product.cube(part, effort),
        sources=[str(file) for file in files.values()],
        read=lambda *_: product.fine,
        axes=None,
        **arguments,
    )
