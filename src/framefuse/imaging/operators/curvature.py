"""A penalty on second differences. Unlike a prior that is learned from the estimate, artefacts cannot weaken it."""

from dataclasses import dataclass

import numpy as np

from ...stack.types import Array
from ..jit.compiled import kernel

_EDGE = 4  # Differences are centred this far inside, which keeps them within the patch prior's area.


@dataclass(frozen=True, eq=False)
class Curvature:
    """The weights, at each pixel, of its squared second differences down and across."""

    down: Array
    across: Array

    def add_to(self, stencil: Array) -> None:
        _add(stencil, self.down, self.across)


@kernel
def _add(stencil: Array, down: Array, across: Array) -> None:
    rows, cols = down.shape
    two, four = np.float32(2), np.float32(4)
    lines = np.zeros((4, cols), np.float32)  # The weights down of three rows, and those across of this one.
    for y in range(_EDGE - 1, rows - _EDGE + 1):
        for line in range(4):
            row = y - 1 + line if line < 3 else y
            source, is_inside = down[row] if line < 3 else across[row], _EDGE <= row < rows - _EDGE
            for x in range(_EDGE, cols - _EDGE):
                lines[line, x] = source[x] if is_inside else np.float32(0)
        above, here, below, beside = lines[0], lines[1], lines[2], lines[3]
        # The stencil's lags 1 and 2 lead one and two pixels across, and 5 and 10 one and two down.
        own, right, far_right = stencil[0, y], stencil[1, y], stencil[2, y]
        under, far_under = stencil[5, y], stencil[10, y]
        for x in range(1, cols - 1):
            own[x] += above[x] + below[x] + four * (here[x] + beside[x]) + beside[x - 1] + beside[x + 1]
        for x in range(1, cols - 1):
            right[x] -= two * (beside[x] + beside[x + 1])
            far_right[x] += beside[x + 1]
        for x in range(1, cols - 1):
            under[x] -= two * (here[x] + below[x])
            far_under[x] += below[x]
