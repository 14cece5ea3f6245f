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
    rough_share: float = 0.0  # Motion that is not smooth errs by about its own roughness.
    anchor_unrest: float = 0.0  # No model fits even the target exactly.

    # The prior follows the share of the frames' disagreement that the estimate leaves unexplained; see `caution`.
    unexplained_power: float = 0.0
    disagreement_power: float = 0.0


def strength_for(camera: Camera) -> float:
    """What multiplies a tuning's strength.

    A blur weakens the samples' hold on fine detail by the sum of its squares, and the prior must give way alike.
    """
    return float(
        min(np.sum(camera.psf**2), 0.25) / 0.09 * (1 + min(camera.typical_variance, 60) / 20) ** -0.15
    )


# The constants were found by a black-box search for the best mean PSNR on random crops of eight standard clips.
_FAST = Tuning(
    radius=2,
    passes=1,
    rounds=1,
    steps=3,
    sweeps=6,
    strength=0.027,
    floor=1.8,
    floor_per_noise=0.52,
    blend=0.032,
    width=0.96,
    first_aliasing=0.0022,
    first_stiffness=2900.0,
    bend=0.00036,
    first_softening=0.95,
    error_width=1.4,
    first_error_share=0.013,
    unrest=0.73,
    coarse_share=5.4,
    change_noise=8.1,
    change_width=1.1,
    jitter=0.00033,
    anchor_unrest=0.94,
    power=0.033,
)
_TWOFOLD = Tuning(
    radius=6,
    steps=3,
    strength=0.064,
    floor=1.6,
    floor_per_noise=0.14,
    blend=0.039,
    power=0.066,
    width=1.1,
    anneal=1.3,
    strength_anneal=1.2,
    momentum=1.6,
    first_aliasing=0.025,
    aliasing=0.0063,
    first_stiffness=660.0,
    stiffness=910.0,
    first_softening=0.94,
    softening=0.51,
    bend=0.0032,
    overshoot=0.64,
    error_width=1.2,
    first_error_share=0.17,
    error_share=0.29,
    remembered_share=0.045,
    unrest=0.74,
    coarse_share=4.4,
    change_width=0.83,
    change_noise=2.4,
    jitter=0.0021,
    doubt_growth=0.23,
    rough_share=0.34,
    anchor_unrest=1.1,
    unexplained_power=0.32,
    disagreement_power=0.055,
)
_THREEFOLD = Tuning(
    radius=12,
    passes=4,
    steps=4,
    sweeps=16,
    strength=0.055,
    floor=1.3,
    floor_per_noise=0.12,
    blend=0.085,
    power=0.089,
    width=0.95,
    anneal=0.92,
    strength_anneal=0.92,
    momentum=1.9,
    first_aliasing=0.018,
    aliasing=0.0029,
    first_stiffness=870.0,
    stiffness=910.0,
    first_softening=0.89,
    softening=0.42,
    bend=0.0039,
    overshoot=0.64,
    error_width=0.91,
    first_error_share=0.61,
    error_share=0.51,
    remembered_share=0.076,
    unrest=0.84,
    coarse_share=3.3,
    change_width=1.0,
    change_noise=2.3,
    jitter=0.0027,
    doubt_growth=0.14,
    rough_share=1.9,
    anchor_unrest=0.87,
    unexplained_power=0.71,
    disagreement_power=0.11,
)
# Here a little false motion makes much false detail, so samples are doubted more, and there are more of them.
_FOURFOLD = Tuning(
    radius=14,
    passes=5,
    steps=4,
    strength=0.055,
    floor=0.25,
    floor_per_noise=0.12,
    blend=0.23,
    width=0.83,
    anneal=0.69,
    strength_anneal=1.4,
    first_aliasing=0.01,
    aliasing=0.0021,
    first_stiffness=1300.0,
    stiffness=1100.0,
    bend=0.0054,
    softening=0.34,
    first_softening=0.67,
    error_width=0.56,
    first_error_share=0.26,
    error_share=1.7,
    remembered_share=0.061,
    unrest=4.1,
    coarse_share=10.0,
    change_noise=2.8,
    change_width=1.2,
    jitter=0.0023,
    rough_share=2.6,
    anchor_unrest=2.6,
    power=0.058,
    doubt_growth=0.44,
    momentum=2.5,
    overshoot=0.58,
    unexplained_power=1.1,
    disagreement_power=0.21,
)
# More passes also fit more of the scene's change, so distant frames must be doubted more.
_BEST_TWOFOLD = replace(
    _TWOFOLD,
    radius=16,
    passes=5,
    steps=4,
    blend=0.024,
    floor=2.2,
    error_share=0.17,
    remembered_share=0.022,
    unrest=0.41,
    coarse_share=7.3,
    rough_share=0.21,
    doubt_growth=0.64,
    momentum=1.2,
    overshoot=0.53,
    unexplained_power=0.23,
    disagreement_power=0.14,
    jitter=0.0013,
)
_BEST_THREEFOLD = replace(
    _THREEFOLD,
    radius=16,
    passes=7,
    blend=0.1,
    floor=0.98,
    stiffness=1100.0,
    error_share=0.38,
    remembered_share=0.031,
    unrest=1.3,
    coarse_share=7.5,
    rough_share=1.6,
    doubt_growth=0.38,
    momentum=1.6,
    unexplained_power=0.53,
    disagreement_power=0.21,
    jitter=0.0019,
)
_BEST_FOURFOLD = replace(_FOURFOLD, radius=16, passes=8, steps=5)
# Among many frames, errors average out and the estimate has further to go.
_STILL = Tuning(rounds=4, strength=0.1, width=1.1, coarse_share=1.0, error_share=0.4)


def video_tuning(effort: str, scale: int) -> Tuning:
    # Beyond fourfold most fine pixels lack a sample, and a weak prior would fill them with false detail.
    beyond = max(scale / 4, 1)
    if effort == "fast":
        return replace(
            _FAST, radius=max(scale, 2), rounds=1 if scale <= 2 else 2, strength=_FAST.strength * beyond**2
        )
    best = (_BEST_TWOFOLD, _BEST_THREEFOLD, _BEST_FOURFOLD)
    tuning = (best if effort == "best" else (_TWOFOLD, _THREEFOLD, _FOURFOLD))[min(max(scale - 2, 0), 2)]
    return replace(tuning, strength=tuning.strength * beyond**1.2)


def still_tuning(effort: str) -> Tuning:
    return replace(
        _STILL, **{"fast": {"passes": 2, "rounds": 2, "steps": 4}, "best": {"passes": 5}}.get(effort, {})
    )
