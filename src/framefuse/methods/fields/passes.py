"""A field made whole: its motion, the samples' weights and the missing rows, refined in turn."""

from collections.abc import Iterator, Mapping, Sequence

import cv2
import numpy as np

from ...imaging.filters.gaps import interpolate_gaps
from ...imaging.filters.smoothing import smooth_known
from ...imaging.motion.guide import Guide
from ...imaging.motion.relax import relax
from ...imaging.warps.flows import compose_flows
from ...stack.types import Array
from .model import Pass
from .plane import Plane, Step
from .weights import energies, log_means

_FLOW_SWEEPS = 5


def half_size(frame: Array, guide: Guide) -> Array:
    """The image to search for motion on, with a pixel for each cell. `frame` is NaN in the rows it lacks."""
    image = interpolate_gaps(guide(_padded_to_even(frame)), cubic=False)
    return cv2.resize(image, None, fx=0.5, fy=0.5, interpolation=cv2.INTER_AREA)


def chained(links: Mapping[int, Array]) -> dict[int, Array]:
    """The motion from the target to each lag, in pixels. A link leads there from one field nearer, in cells."""
    motion: dict[int, Array] = {}
    for lag in sorted(links, key=abs):
        motion[lag] = (
            links[lag] if abs(lag) == 1 else compose_flows(motion[lag - lag // abs(lag)], links[lag])
        )
    return {lag: 2 * field for lag, field in motion.items()}


def whole_frame(
    frames: Mapping[int, Array],
    motion: Mapping[int, Array],
    parity: int,
    guide: Guide,
    passes: Sequence[Pass],
    smoothness: float,
) -> Array:
    """``frames[0]``, which has all the rows of this `parity`, with the others too. Frames are (c, y, x), by lag."""
    rows, cols = frames[0].shape[1:]
    # Upside down, a bottom field is a top field.
    turned = np.s_[:, :: -1 if parity else 1]
    signs = np.array([-1 if parity else 1, 1], np.float32)[:, None, None]
    fields = {
        lag: np.ascontiguousarray(_padded_to_even(own)[turned][:, lag % 2 :: 2])
        for lag, own in frames.items()
    }
    planes = [
        Plane(own, {lag: field[channel] for lag, field in fields.items() if lag})
        for channel, own in enumerate(fields[0])
    ]
    for _ in refine(
        planes, {lag: own[turned] * signs for lag, own in motion.items()}, guide, passes, smoothness
    ):
        pass
    return np.stack([plane.bounded() for plane in planes])[turned][:, :rows, :cols]


def refine(
    planes: Sequence[Plane],
    motion: Mapping[int, Array],
    guide: Guide,
    passes: Sequence[Pass],
    smoothness: float,
) -> Iterator[Step]:
    """Improves `planes` in place, and gives each step as it is made."""
    _sample(planes, motion)
    for tuning in passes:
        moved = {
            lag: _relaxed(field, guide([plane.misfit(lag) for plane in planes]), tuning)
            for lag, field in motion.items()
        }
        motion = _straighten(moved, tuning)
        _sample(planes, motion)
        evidence = _motion_evidence(motion, planes[0].offsets.shape[1:])
        for plane in planes:
            yield plane.improve(tuning, evidence, smoothness)


def _padded_to_even(frame: Array) -> Array:
    rows, cols = (size % 2 for size in frame.shape[1:])
    return np.pad(frame, ((0, 0), (0, rows), (0, cols)), mode="reflect") if rows or cols else frame


def _sample(planes: Sequence[Plane], motion: Mapping[int, Array]) -> None:
    for plane in planes:
        for lag, field in motion.items():
            plane.sample(lag, field)


def _relaxed(field: Array, misfit: Array, tuning: Pass) -> Array:
    error = smooth_known(misfit[0] * misfit[0], 2)
    return relax(
        field,
        np.zeros_like(error),
        misfit,
        np.float32(tuning.flow_variance) + np.float32(tuning.flow_error_share) * error,
        tuning.aliasing,
        tuning.flow_regularization,
        tuning.flow_huber_delta,
        _FLOW_SWEEPS,
        tuning.flow_step,
    )


def _straighten(motion: dict[int, Array], tuning: Pass) -> dict[int, Array]:
    """Draws the odd lags towards the parabola through the lags -2, 0 and 2, which aliasing misleads less."""
    if -2 not in motion or 2 not in motion:
        return motion
    speed, curvature = (motion[2] - motion[-2]) / 4, (motion[2] + motion[-2]) / 8
    for lag in motion.keys() - {-2, 2}:
        away = lag * speed + lag**2 * curvature - motion[lag]
        distance = (away[0] * away[0] + away[1] * away[1]) / np.float32(
            (tuning.straightening_reach * lag) ** 2
        )
        motion[lag] += away * (np.float32(tuning.straightening / (1 + tuning.straightening)) / (1 + distance))
    return motion


def _motion_evidence(motion: Mapping[int, Array], shape: Sequence[int]) -> Array:
    """How fast the motion is, how much it changes in time, and how much along y and x."""
    still = np.zeros((2, *shape), np.float32)
    back = motion[-1] if -1 in motion else -motion.get(1, still)
    ahead = motion.get(1, -back)
    parts = np.zeros((4, 2, *shape), np.float32)
    parts[0], parts[1] = ahead - back, 4 * (ahead + back)
    parts[2, :, 1:], parts[3, :, :, 1:] = 16 * np.diff(parts[0], axis=1), 16 * np.diff(parts[0], axis=2)
    squares = energies(parts)
    squares[2] += squares[3]
    return log_means(squares[:3])
