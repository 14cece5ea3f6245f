"""The blur and the noise that `calibrate` found."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..imaging.camera.noise import Noise
from ..imaging.camera.psf import contrast_kept
from ..stack.types import Array
from ..stages.calibrate import Calibration
from .style import AMBER, BLUE, reset_figure, style_panel


def plot_calibration(calibration: Calibration) -> Figure:
    """Chart each channel's PSF, the contrast that it lets through, and the noise at each brightness.

    Parameters
    ----------
    calibration
        What `calibrate` returned.

    Returns
    -------
    A matplotlib figure with a row for each channel. Its ``savefig`` writes it to a file.

    Examples
    --------
    >>> import framefuse as ff
    >>> figure = ff.plot_calibration(ff.calibrate(ff.samples.burst(2), 2))
    """
    found: list[Any] = [calibration.psf, calibration.noise, calibration.noise_samples]
    channels = list(zip(*found, strict=True)) if isinstance(calibration.psf, list) else [tuple(found)]
    figure = Figure(figsize=(10, min(0.4 + 2.8 * len(channels), 200)), facecolor="white")
    ink = reset_figure(figure)
    rows = figure.subplots(len(channels), 3, squeeze=False, width_ratios=(2, 3, 3))
    for channel, (panels, (psf, noise, samples)) in enumerate(zip(rows, channels, strict=True)):
        _draw_psf(panels[0], psf)
        panels[0].set_title(
            f"channel {channel}: " * (len(channels) > 1) + "PSF", loc="left", fontsize="medium"
        )
        _draw_transfer(panels[1], psf, calibration.scale)
        _draw_noise(panels[2], noise, samples)
        for panel in panels[1:]:
            panel.legend(frameon=False, labelcolor=ink)
            style_panel(panel, ink)
    return figure


def _draw_psf(panel: Axes, psf: Array) -> None:
    """Red where positive and blue where negative."""
    psf = np.pad(psf, 1)
    down, across = np.divide(psf.shape, 2)
    panel.imshow(psf, "RdBu_r", vmin=-psf.max(), vmax=psf.max(), extent=(-across, across, down, -down))
    panel.set_xlabel("high-resolution pixels")


def _draw_transfer(panel: Axes, psf: Array, scale: int) -> None:
    frequencies = np.linspace(0, min(scale / 2, 1), 100)
    for axis, kept, colour in zip("yx", contrast_kept(psf, frequencies / scale), (AMBER, BLUE), strict=True):
        panel.plot(frequencies, kept, color=colour, label=f"along {axis}")
    panel.set(xlabel="cycles per low-resolution pixel", ylabel="contrast kept", ylim=(0, None))


def _draw_noise(panel: Axes, noise: Noise, samples: Array | None) -> None:
    # Without samples, as far as shot noise takes to outgrow read noise.
    ends: Any = noise.offset + np.array(
        [0, 10 * (noise.read**2 / noise.gain + noise.gain) if noise.gain else 255]
    )
    if samples is not None:
        panel.plot(*samples.T, "o", color=AMBER, markersize=4, label="measured in quiet blocks")
        ends = samples[:, 0].min() - 0.05 * abs(samples[:, 0].min()), samples[:, 0].max()
    values = np.linspace(ends[0], ends[1], 100)
    panel.plot(values, np.sqrt(noise.variance(values)), color=BLUE, label="used")
    panel.set(xlabel="value", ylabel="noise (standard deviation)", ylim=(0, 1.3 * panel.get_ylim()[1]))
