"""Whether this numba can compile the vector operations of `simd`."""

import importlib
import os
import sys
import warnings
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from types import ModuleType

import llvmlite
import numba
import numpy as np

from ...stack.types import Array
from . import simd_plain
from .simd_plain import WIDTH

SWITCH = "FRAMEFUSE_PLAIN_KERNELS"


def choose_operations() -> ModuleType:
    if os.environ.get(SWITCH, "0") not in ("", "0"):
        reason = f"{SWITCH} is set"
    else:
        try:
            vector = importlib.import_module(".simd_vector", __package__)
            _check_once(vector)
        except Exception as error:  # Changed internals can fail in any way.
            reason = f"its vector kernels fail with numba {numba.__version__} ({type(error).__name__})"
            reason += "; update framefuse, or install an earlier numba"
        else:
            return vector
    warnings.warn(f"framefuse is using plain kernels, which are slower, because {reason}", stacklevel=2)
    return simd_plain


def _check_once(vector: ModuleType) -> None:
    """An empty file in numba's cache remembers a success, so that later starts compile nothing."""
    passed = _record_of(vector)
    if passed and passed.exists():
        return
    trial = _trial_of(vector)
    found, expected = np.zeros((2, 3 * WIDTH - 3), np.float32)
    values = np.arange(1, 2 * WIDTH - 2, dtype=np.float32)
    numba.njit(trial)(values, found)
    _trial_of(simd_plain)(values, expected)
    if not np.allclose(found, expected, rtol=1e-5):
        raise ArithmeticError("the vector operations give wrong values")
    if passed:
        with suppress(OSError):
            passed.touch()


def _record_of(vector: ModuleType) -> Path | None:
    try:
        folder = str(numba.njit(cache=True)(_trial_of).stats.cache_path)  # Never compiled.
        written = Path(str(vector.__file__)).stat().st_mtime_ns
    except (RuntimeError, OSError, AttributeError):  # No writable folder for the cache.
        return None
    versions = sys.implementation.cache_tag, numba.__version__, llvmlite.__version__
    return Path(folder, f"lanes-{'-'.join(versions)}-{written}.passed")


def _trial_of(operations: ModuleType) -> Callable[[Array, Array], None]:
    def trial(values: Array, out: Array) -> None:
        """Uses every operation."""
        room = operations.scratch(1)
        operations.prefetch(values, 0)
        low, high = operations.zipped(operations.load(values, 1), operations.load_within(values, WIDTH))
        operations.store(room, 0, (2 * low - high) / operations.spread(4))
        high += 0.5
        even, odd = operations.unzipped(operations.load(room, 0), high)
        operations.store_within(out, 0, even)
        operations.store_within(out, 2 * WIDTH, odd)

    return trial
