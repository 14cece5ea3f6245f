"""A row of floats on a kernel's stack.

The compiler knows that it overlaps no array, so short loops that add to it run without checks for overlap.
"""

from typing import Any

from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

SCRATCH_LENGTH = 128


def _scratch_row(typing_context: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        allocate: Any = cgutils.alloca_once
        return allocate(builder, context.get_value_type(types.float32), size=SCRATCH_LENGTH)

    return types.CPointer(types.float32)(), generate


scratch_row: Any = intrinsic(_scratch_row)
