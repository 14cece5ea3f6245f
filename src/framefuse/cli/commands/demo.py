import itertools
from pathlib import Path

import click

import framefuse as ff

from ..arguments import options
from ..running.cluster import on_threads
from ..running.screen import check_viewer

_SCALE = 3


@click.command("demo")
@click.option(
    "-o",
    "--output",
    metavar="FILE",
    help="Where to save the comparison picture. [default: framefuse-demo.png, numbered if that exists]",
)
@click.option("--view", is_flag=True, help="Open the comparison in napari; save it only with --output.")
@options.overwrite
def command(output: str | None, view: bool, overwrite: bool) -> None:
    """Degrade a bundled photograph, recover it, and compare.

    The recovery is told only the scale: it estimates motion, blur and noise from the frames.
    Nothing is downloaded, and only --view needs a screen.
    """
    import numpy as np

    from ...imaging.warps.resample import upscale
    from ...io import check_destination
    from ...plots.comparison import draw_comparison
    from ..running.progress import Progress

    if view:
        check_viewer("--view")
    elif output is None:
        output = _unused_name()
    if output is not None:
        check_destination(output, overwrite=overwrite, sources=[])

    click.get_current_context().with_resource(on_threads())
    truth = ff.samples.scene().astype("float32")
    burst = ff.samples.burst(_SCALE).compute()
    click.echo(f"Recovering one ×{_SCALE} still from {len(burst)} shifted, noisy frames.")
    still = ff.super_resolve(burst, _SCALE, reference=0)
    with Progress(still):
        still = still.compute()
    interpolated = still.copy(data=upscale(burst.data[0], _SCALE))

    panels = {f"One of {len(burst)} input frames": burst[0]}
    for name, image in (("Cubic interpolation", interpolated), ("framefuse", still)):
        psnr = 10 * np.log10(255**2 / np.mean((truth.data - image.data) ** 2))
        click.echo(f"{name:<20} PSNR {psnr:.2f} dB")
        panels[f"{name}: {psnr:.1f} dB"] = image
    panels["Truth"] = truth

    if output is not None:
        ff.write(output, draw_comparison(panels), axes="yxc", overwrite=overwrite)
        click.echo(f"Wrote {output}")
    if view:
        from ...plugin.show import show

        show({"input frames": burst, "interpolation": interpolated, "framefuse": still, "truth": truth})


def _unused_name() -> str:
    names = (f"framefuse-demo{f'-{n}' if n > 1 else ''}.png" for n in itertools.count(1))
    return next(name for name in names if not Path(name).exists())
