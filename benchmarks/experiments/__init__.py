"""The papers' experiments. Each paper has a module, which lists its own in `EXPERIMENTS`."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import clips
import numpy as np
from scipy.signal import windows

import framefuse as ff

_LINE = windows.gaussian(3, 0.7)
GAUSSIAN_3 = {"scale": 2, "psf": np.outer(_LINE, _LINE), "noise": 0, "offset": 0}
BOX_3 = {"scale": 3, "psf": "binning", "noise": 2, "offset": 1}
BOX_2 = {"scale": 2, "psf": "binning", "noise": 0, "offset": 0.5}


@dataclass(frozen=True)
class Experiment:
    title: str
    source: str  # The work, its table or figure, and the setting that the published figures come from.
    run: Callable[[np.ndarray, Any], float]  # From a clip and a method to the figure.
    preset: Any  # The method as published.
    default: Any  # And as we would run it.
    published: dict[str, float]  # By the clip's name; empty if the paper shows only pictures.
    unit: str = "dB over interpolation"


def video(camera: dict[str, Any], scene: np.ndarray, method: Any, **options: Any) -> float:
    """The gain on the middle frame."""
    shot, middle = clips.shoot(scene, **camera), len(scene) // 2
    result = ff.super_resolve(shot, method=method, axes="tyx", **camera, **options)[middle]
    return clips.gain(result, shot[middle], scene[middle], camera["offset"])
