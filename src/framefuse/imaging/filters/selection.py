"""A median for use within kernels."""

import numpy as np

from ...stack.types import Array
from ..jit.compiled import inner


@inner
def median_of_first(values: Array, count: int | np.intp) -> np.float32:
    """Of the first `count`, which it reorders, by Hoare's selection. numba's own takes seconds to compile."""
    middle, low, high = count // 2, 0, count - 1
    while low < high:
        pivot, i, j = values[middle], low, high
        while i <= j:
            while values[i] < pivot:
                i += 1
            while pivot < values[j]:
                j -= 1
            if i <= j:
                values[i], values[j] = values[j], values[i]
                i, j = i + 1, j - 1
        low, high = i if j < middle else low, j if middle < i else high
    below = values[middle if count % 2 else 0]
    for n in range(middle):
        below = values[n] if values[n] > below else below
    return np.float32(0.5) * (below + values[middle])
