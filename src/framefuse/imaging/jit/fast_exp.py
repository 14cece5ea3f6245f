"""An exponential for kernels' inner loops: unlike the library's, it is vectorised."""

import numpy as np

from .compiled import inlined


@inlined
def fast_exp(x: np.float32) -> np.float32:
    """The 32nd power of a short series. Within 0.02 % for `x` from -12 to 0."""
    u, one = x * np.float32(1 / 32), np.float32(1)
    tail = np.float32(1 / 6) + u * (np.float32(1 / 24) + u * np.float32(1 / 120))
    power = one + u * (one + u * (np.float32(0.5) + u * tail))
    for _ in range(5):
        power *= power
    return power
