"""The released name of `jit.simd`, which add-on methods may import."""

from .jit.simd import *  # noqa: F403
