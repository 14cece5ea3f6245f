"""Sixteen float32 values that a kernel treats as one number.

numba vectorises only simple loops, and the inner loops of the default method are not simple. LLVM maps these
onto whatever vector registers the machine has. Lanes add, subtract, multiply and divide with each other and
with plain numbers. Arrays must be C-contiguous float32, and are indexed as if flat.

`simd_vector` defines and describes the operations. `simd_plain` stands in for it where numba cannot compile it.
"""

from typing import Any

import numpy as np

from ...stack.types import Array
from . import simd_plain
from .simd_choice import choose_operations

WIDTH = simd_plain.WIDTH
AHEAD = 8 * WIDTH  # A good distance to `prefetch` from, in a loop over many planes.
Lanes = Any

_operations = choose_operations()
ARE_PLAIN = _operations is simd_plain

spread, scratch, prefetch = _operations.spread, _operations.scratch, _operations.prefetch
load, load_within = _operations.load, _operations.load_within
store, store_within = _operations.store, _operations.store_within
zipped, unzipped = _operations.zipped, _operations.unzipped


def aligned_zeros(shape: tuple[int, ...]) -> Array:
    """Starting on a cache line: lanes that straddle two are slower to store."""
    size = int(np.prod(shape))
    spare = np.zeros(size + WIDTH, np.float32)
    start = -spare.ctypes.data // 4 % WIDTH
    return spare[start : start + size].reshape(shape)
