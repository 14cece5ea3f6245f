"""The sensor's noise."""

import math
from dataclasses import dataclass

import numpy as np

from ...stack.types import Array


@dataclass(frozen=True)
class Noise:
    """Sensor noise of variance ``read**2 + gain * max(value - offset, 0)``, in the stack's own units.

    Parameters
    ----------
    read
        Standard deviation of the part that does not depend on the signal.
    gain
        Units per detected photon, which sets the shot noise. 0 means there is none.
    offset
        The value that the camera gives in the dark, where shot noise starts.

    Examples
    --------
    >>> float(Noise(read=3, gain=2).variance(8))
    25.0
    >>> float(Noise(read=3, gain=2, offset=100).variance(108))
    25.0
    """

    read: float = 0.0
    gain: float = 0.0
    offset: float = 0.0

    def __post_init__(self) -> None:
        for name in ("read", "gain"):
            value = float(getattr(self, name))
            if not (math.isfinite(value) and value >= 0):
                raise ValueError(f"the noise's {name} is {value}; give a finite number, 0 or more")
            object.__setattr__(self, name, value)
        object.__setattr__(self, "offset", float(self.offset))
        if not math.isfinite(self.offset):
            raise ValueError(f"the noise's offset is {self.offset}; give a finite number")

    def variance(self, value: Array | float) -> Array:
        """The variance of pixels whose noise-free value is `value`."""
        return self.read**2 + self.gain * np.maximum(value - self.offset, 0)
