"""What `fitting/fields.py` fits on generated scenes, and writes to `model.npz`."""

from dataclasses import dataclass, fields
from functools import cache
from importlib.resources import files

import numpy as np

from ...stack.types import Array

RADIUS = 3
LAGS = [sign * lag for lag in range(1, RADIUS + 1) for sign in (-1, 1)]
# A missing pixel has a sample from each field along the motion, one from the adjacent fields as they lie,
# and one interpolated from its own field.
WOVEN, INTERPOLATED, SOURCES = len(LAGS), len(LAGS) + 1, len(LAGS) + 2


@dataclass(frozen=True, eq=False, kw_only=True)
class Pass:
    """The constants of one pass, in working units and pixels."""

    # Motion; see `relax`.
    flow_variance: float
    flow_error_share: float  # Of the nearby squared residuals, added to that variance.
    aliasing: float
    flow_regularization: float
    flow_huber_delta: float
    flow_step: float
    straightening: float  # See `_straighten`.
    straightening_reach: float

    # The prior; see `patch_stencil`.
    floor: float
    blend: float
    contrast_power: float
    patch_width: float
    momentum: float  # The prior is learned from where the estimate is heading.

    # The regressor of the weights: one hidden layer, and an output layer that sees the evidence too.
    hidden: Array
    output: Array


@cache
def fitted_passes() -> list[Pass]:
    with files(__package__).joinpath("model.npz").open("rb") as file, np.load(file) as stored:
        columns = {field.name: stored[field.name] for field in fields(Pass)}
    return [
        Pass(**{name: own[number] if own.ndim > 1 else float(own[number]) for name, own in columns.items()})  # type: ignore[arg-type]
        for number in range(len(columns["hidden"]))
    ]
