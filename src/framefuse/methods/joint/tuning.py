"""The constants of the joint method, in working units and coarse pixels."""

from dataclasses import dataclass, replace


@dataclass(frozen=True)
class Tuning:
    # Work.
    radius: int = 5
    passes: int = 3  # Of motion and reliability.
    rounds: int = 2  # Of the prior, in each pass.
    steps: int = 5  # Of conjugate gradients in each round, times the scale.
    finest: int = 0  # The pyramid level at which the wide motion search stops.
    sweeps: int = 12

    # The prior; see `patch_stencil`. The floor and the blend start `anneal` times larger.
    strength: float = 0.05
    strength_growth: float = 0.0  # The power of the scale that the strength follows.
    floor: float = 2.0
    floor_per_noise: float = 0.3
    floor_growth: float = 0.0
    blend: float = 0.015
    power: float = 0.15
    width: float = 1.8
    anneal: float = 3.0

    # Motion; see `relax`. Against an interpolated frame at first, later against the estimate.
    first_aliasing: float = 0.02
    aliasing: float = 0.01
    first_stiffness: float = 200.0
    stiffness: float = 100.0
    bend: float = 0.05

    # Reliability; see `reliability`.
    error_width: float = 1.2
    first_error_share: float = 0.3
    error_share: float = 1.0
    remembered_share: float = 0.1
    change: float = 0.3
    jitter: float = 0.003
    jitter_growth: float = 0.3
    gate: float = 9.0
    gate_per_slope: float = 0.03
    brightness_width: float = 16.0


_NORMAL = Tuning()
TUNINGS = {
    "fast": replace(_NORMAL, radius=2, passes=1, finest=1),
    "normal": _NORMAL,
    "best": replace(_NORMAL, radius=10, passes=5),
}
STILL = _NORMAL
