import functools
from collections.abc import Callable, Sequence
from typing import Any

import click

import framefuse as ff

from ...methods import registry
from ..arguments import options, values
from ..arguments.files import say_written
from ..arguments.method_options import configure, method_options
from ..running.run import input_files, run_stage


def _strength(text: str) -> Any:
    try:
        each = [part if part in ("auto", "gcv") else float(part) for part in text.split(",")]
    except ValueError:
        raise ValueError(
            f"{text!r} is not 'auto', 'gcv', a number, or one for each channel as in 0.1,0.4"
        ) from None
    return each[0] if len(each) == 1 else each


def _with_algorithm(function: Callable[..., None]) -> Callable[..., None]:
    """--set and --preset go to the prior, unless the method has none."""

    @functools.wraps(function)
    def call(*, algorithm: Any, settings: Sequence[str], **others: Any) -> None:
        if algorithm != "regularized":
            algorithm = configure(registry.lookup("restore", algorithm), settings, others["preset"])
            settings = ()
        function(algorithm=algorithm, settings=settings, **others)

    return call


@click.command("restore")
@click.option(
    "--method",
    "algorithm",
    type=click.Choice(registry.names("restore")),
    default="regularized",
    show_default=True,
    help="regularized uses a prior. richardson-lucy suits counted photons, also in 3-D, and takes "
    "--set iterations=N and --set edges=open.",
)
@click.option(
    "--psf",
    type=values.labelled_psf,
    metavar="BLUR",
    default="auto",
    show_default=True,
    help="The blur, in the input's pixels: box:WIDTH, gaussian:SIGMA, airy:RADIUS, a bare sigma, or an image file. "
    "auto takes what fuse recorded, or else measures it. For richardson-lucy in 3-D: a file with a volume, "
    "optics[:WAVELENGTH,NA,PIXEL,STEP,INDEX] or confocal[:...,PINHOLE].",
)
@options.noise(default="auto")
@click.option(
    "--strength",
    type=_strength,
    metavar="auto|gcv|NUMBER",
    default="auto",
    show_default=True,
    help="The prior's weight: more is smoother. gcv is generalized cross-validation, for a quadratic prior. "
    "Commas separate one for each channel.",
)
@click.option(
    "--constrained/--unconstrained",
    default=None,
    help="Keep the flux, and keep the result from falling below the background. [default: if --strength is auto]",
)
@options.valid
@options.sensor
@options.stills
@click.option("--plot", metavar="FILE", help="Also save a .png chart of how the strength was chosen.")
@_with_algorithm
@method_options("prior", default="tv", noun="prior")
@options.files
def command(
    algorithm: Any, method: Any, strength: Any, constrained: bool | None, plot: str | None, **shared: Any
) -> None:
    """Deblur and denoise each frame or volume on its own.

    \b
    Examples:
      framefuse restore fused.tif sharp.tif
      framefuse restore cells.tif sharp.tif --psf gaussian:1.4 --prior tikhonov --plot strength.png
      framefuse restore stack.nd2 sharp.tif --method richardson-lucy --psf optics
    """
    if plot is not None:
        if algorithm != "regularized":
            raise click.UsageError(
                f"--plot shows how a prior's strength is chosen, and {registry.name_of('restore', algorithm)} has none"
            )
        if strength != "auto":
            raise click.UsageError("--plot shows how the strength is chosen, so leave out --strength")
        _check_plot(plot, shared)

    def restored(stack: Any, stills: Any = None, **known: Any) -> Any:
        chosen, held = strength, constrained
        if plot is not None:
            channels = range(stack.sizes.get("c", 1))
            curves = [ff.strength_curve(stack, prior=method, channel=n, **known) for n in channels]
            chosen = [curve.best for curve in curves]
            held = constrained is not False  # As for "auto", which these strengths stand for.
            _save_plot(plot, curves)
            if not shared["quiet"]:
                say_written(plot)
        result = ff.restore(
            stack, method=algorithm, prior=method, strength=chosen, constrained=held, stills=stills, **known
        )
        if not shared["quiet"]:
            name = "strength" if algorithm == "regularized" else "iterations"
            used = result.attrs["history"][-1]["options"][name]
            each = used if isinstance(used, list) else [used]
            click.echo(f"{name.capitalize()} {','.join(f'{n:.4g}' for n in each)}")
        return result

    run_stage(restored, **shared)


def _check_plot(plot: str, shared: dict[str, Any]) -> None:
    from ...io.paths import as_path
    from ..running.plot_files import check_plot

    inputs = input_files(shared["sources"], shared["valid"], shared["stills"], shared)
    check_plot(plot, inputs, overwrite=shared["overwrite"])
    if as_path(plot).resolve() == as_path(shared["destination"]).resolve():
        raise ValueError(f"{plot} is named twice; give OUT and --plot each its own file")


def _save_plot(path: str, curves: Sequence["ff.StrengthCurve"]) -> None:
    from matplotlib.figure import Figure

    from ...plots.strength import draw_strength
    from ..running.plot_files import save_plot

    figure = Figure(figsize=(7, min(1.5 + 2 * len(curves), 200)), facecolor="white")
    draw_strength(figure, *curves)
    save_plot(path, figure)
