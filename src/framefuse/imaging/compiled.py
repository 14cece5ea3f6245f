"""The released name of `jit.compiled`, which add-on methods may import."""

from .jit.compiled import *  # noqa: F403
