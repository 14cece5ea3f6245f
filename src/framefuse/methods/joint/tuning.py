"""The constants of the joint method, in working units and coarse pixels."""

from dataclasses import dataclass, replace

import numpy as np

from ...imaging.camera import Camera


@dataclass(frozen=True)
class Tuning:
    # Work.
    radius: int = 5
    passes: int = 3  # Of motion and reliability.
    rounds: int = 2  # Of the prior, in each pass.
    steps: int = 6  # Of conjugate gradients in each round, times the scale.
    finest: int = 0  # The pyramid level at which the wide motion search stops.
    sweeps: int = 12

    # The prior; see `patch_stencil`. The floor and the blend start `anneal` times larger.
    strength: float = 0.06
    floor: float = 1.5
    floor_per_noise: float = 0.2
    floor_growth: float = -1.0
    blend: float = 0.08
    power: float = 0.055
    width: float = 1.25
    anneal: float = 1.2
    strength_anneal: float = 3.0
    momentum: float = 1.0  # The prior is learned from where the estimate is heading.

    # Motion; see `relax`. Against an interpolated frame at first, later against the estimate.
    first_aliasing: float = 0.006
    aliasing: float = 0.004
    first_stiffness: float = 1400.0
    stiffness: float = 900.0
    first_softening: float = 0.8
    softening: float = 0.45
    bend: float = 0.007
    overshoot: float = 0.6  # The estimate was fitted to the old motion, and so holds each step back.

    # Reliability; see `reliability`.
    error_width: float = 1.25
    first_error_share: float = 0.6
    error_share: float = 0.55
    remembered_share: float = 0.1
    unrest: float = 1.0
    coarse_share: float = 8.0
    change_width: float = 1.0
    change_noise: float = 3.0
    change_slope: float = 0.001
    jitter: float = 0.0015
    doubt_growth: float = 0.0
    gate: float = 9.0
    gate_per_slope: float = 0.045
    brightness_width: float = 16.0


def strength_for(camera: Camera) -> float:
    """What multiplies a tuning's strength.

    A blur weakens the samples' hold on fine detail by the sum of its squares, and the prior must give way alike.
    """
    return float(
        min(np.sum(camera.psf**2), 0.25) / 0.09 * (1 + min(camera.typical_variance, 60) / 20) ** -0.15
    )


_NORMAL = Tuning()
TUNINGS = {
    "fast": replace(_NORMAL, radius=2, passes=1, finest=1),
    "normal": _NORMAL,
    "best": replace(_NORMAL, radius=10, passes=5),
}
# Among many frames, errors average out and the estimate has further to go.
STILL = replace(_NORMAL, coarse_share=1.0, error_share=0.4, width=1.1, rounds=4, strength=0.1)
