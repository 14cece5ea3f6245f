"""What a stage found out about its frames, in words. Needs no Qt."""

import re
from collections.abc import Collection, Sequence

import numpy as np
import xarray as xr

from ...stages.calibrate import blur_in_words
from ...stages.calibration.measuring import Measured, Measurement

_LARGEST_MISFIT = 0.25  # Of the noise's readings from the fitted curve, as a share of it.


def findings(result: object, measurements: Sequence[Measurement], labels: Collection[str]) -> list[str]:
    """Lines for the report of a widget with these labels."""
    lines = _camera_lines(measurements[-1], labels) if measurements else []
    history = result.attrs.get("history") if isinstance(result, xr.DataArray) else None
    options = history[-1].get("options", {}) if isinstance(history, list) and history else {}
    if options.get("original_samples"):
        lines.insert(0, "Made from the original samples, with Register's motion.")
    if options.get("outlook"):
        lines.insert(0, options["outlook"])
    return lines


def _camera_lines(measurement: Measurement, labels: Collection[str]) -> list[str]:
    """Of the blur and the noise, those that the widget has a control for and that were not given."""
    lines, several = [], len(measurement.found) > 1
    for channel, found in enumerate(measurement.found):
        where = f", channel {channel}" * several
        if "Blur" in labels and measurement.psfs[channel] is None:
            lines.append(f"Blur{where}: {_blur(found, measurement.scale)}.")
        if "Noise" in labels and measurement.noises[channel] is None:
            lines.append(f"Noise{where}: {_noise(found)}.")
    return lines


def _blur(found: Measured, scale: int) -> str:
    if found.blur_range is None:
        return "guessed, as it could not be measured"
    words = blur_in_words(found.psf, scale, found.blur_range).removeprefix("blur of ")
    return re.sub(r"\S+ pixels", "result pixels" if scale > 1 else "pixels", words, count=1)


def _noise(found: Measured) -> str:
    if found.noise_samples is None:
        return "guessed, as it could not be measured"
    values, measured = found.noise_samples.T
    fitted = np.sqrt(found.noise.variance(values))
    dark, bright = (f"{each:.3g}" for each in (fitted.min(), fitted.max()))
    level = dark if dark == bright else f"{dark} in the dark to {bright} in bright parts"
    if len(values) < 3 or not fitted.all():
        return f"{level} (from few samples, so unsure)"
    misfit = np.median(np.abs(measured / fitted - 1))
    return level if misfit < _LARGEST_MISFIT else f"{level} (the readings disagree, so unsure)"
