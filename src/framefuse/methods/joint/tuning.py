"""The constants of the joint method, in working units and low-resolution pixels.

`fitting/joint.py` fits them on generated scenes, and writes them to `constants.json`.
"""

import json
import math
from dataclasses import dataclass
from importlib.resources import files
from typing import Any

import numpy as np

from ...imaging.camera.model import Camera

# "video" holds every constant at scale 2. "fast" and "still" replace some, and the other two multiply some.
# "chroma" and "mosaic" serve `chroma.py` and `Estimate`.
CONSTANTS: dict[str, dict[str, float]] = json.loads(files(__package__).joinpath("constants.json").read_text())
# Sums of a squared PSF: that of 2 x 2 binning, and of a common lens.
_SHARPEST, _USUAL_SHARPNESS = 0.25, 0.09


@dataclass(frozen=True, kw_only=True)
class Tuning:
    # Work.
    radius: int = 0
    passes: int  # Of motion and weights.
    rounds: int  # Of the prior, in each pass.
    steps: int  # Of conjugate gradients in each round, times the scale.
    sweeps: int = 12  # Of each step of dense motion.
    # An outlier stays one. In a still, one sample hardly sways the estimate, so it need not.
    remembers: bool = True

    # The patch prior; see `patch_stencil`.
    smoothness: float = 1  # The user's factor on both priors.
    strength: float
    floor: float
    blend: float
    contrast_power: float
    patch_width: float

    # How firmly each place is regularized; see `strength_maps`.
    curvature: float
    clustering_power: float
    contrast_floor: float
    shared_error_variance: float

    # Dense motion; see `relax`. Against an interpolated frame at first, later against the estimate.
    first_aliasing: float
    aliasing: float
    flow_regularization: float
    flow_huber_delta: float
    overshoot: float  # The estimate was fitted to the old motion, and so holds each step back.

    # The variance of a sample; see `weights.py`.
    error_width: float
    first_error_share: float
    error_share: float
    change_threshold: float
    model_error_variance: float
    target_error_variance: float
    mean_error_variance: float = 0  # Only stills have it.
    flow_variance: float
    roughness_share: float
    distance_power: float
    outlier_threshold: float
    blur_share: float = 0  # See `sharp_share`. Only stills have it.


def strength_for(camera: Camera) -> float:
    """The prior's factor. A blur scales the data term at fine detail by ``sum(psf**2)``, so the prior follows."""
    return min(float(np.sum(camera.psf**2)), _SHARPEST) / _USUAL_SHARPNESS


def video_tuning(effort: str, scale: int) -> Tuning:
    size = min(max(scale - 2, 0), 2)
    if effort == "fast":
        return _tuning(
            "fast", "video per doubling", scale, radius=max(scale, 4), passes=2, rounds=1, steps=3, sweeps=6
        )
    # More passes would add nothing. What "best" adds is more frames, steps, and estimates to start from.
    radius = (12, 16, 16)[size] if effort == "best" else (6, 12, 14)[size]
    steps = (5 if effort == "best" else 3) + (scale > 2)
    return _tuning(
        "video", "video per doubling", scale, radius=radius, passes=3 + size, rounds=2, steps=steps
    )


def still_tuning(effort: str, scale: int) -> Tuning:
    passes, rounds, steps = {"fast": (2, 2, 4), "normal": (3, 2, 6), "best": (5, 4, 6)}[effort]
    return _tuning(
        "still", "still per doubling", scale, passes=passes, rounds=rounds, steps=steps, remembers=False
    )


def _tuning(group: str, factors: str, scale: int, **work: Any) -> Tuning:
    values: dict[str, Any] = CONSTANTS["video"] | CONSTANTS[group]
    # Beyond twofold. The fit reaches fourfold, and growth past it is damped.
    doublings = math.log2(max(scale, 2) / 2)
    for name, factor in CONSTANTS[factors].items():
        values[name] *= factor ** min(doublings, (1 + doublings) / 2)
    return Tuning(**values, **work)
