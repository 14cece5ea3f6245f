"""The operations of `simd` on tuples, with numba's public API alone. They also run uncompiled."""

import operator
from collections import namedtuple
from collections.abc import Callable
from typing import Any

import numpy as np
from numba import types
from numba.extending import overload, register_jitable

from ...stack.types import Array

WIDTH = 16

_jitable = register_jitable(error_model="numpy")


class Lanes(namedtuple("Lanes", [f"lane{i}" for i in range(WIDTH)])):  # type: ignore[misc]
    __array_ufunc__ = None  # Or NumPy's numbers would take it for an array.


def _is_lanes(kind: Any) -> bool:
    return getattr(kind, "instance_class", None) is Lanes


def _lane(value: Any, i: int) -> Any:
    """A number is the same in every lane."""
    return value[i] if isinstance(value, Lanes) else np.float32(value)


@overload(_lane, strict=False)
def _compiled_lane(value: Any, i: Any) -> Any:
    return (lambda value, i: value[i]) if _is_lanes(value) else (lambda value, i: np.float32(value))


def _lanewise(one: Callable[[Any, Any, int], Any]) -> Callable[[Any, Any], Lanes]:
    """The function of `a` and `b` whose lane `i` is ``one(a, b, i)``."""
    f = _jitable(one)

    def whole(a: Any, b: Any) -> Lanes:
        return Lanes(  # type: ignore[call-arg]
            f(a, b, 0), f(a, b, 1), f(a, b, 2), f(a, b, 3), f(a, b, 4), f(a, b, 5), f(a, b, 6), f(a, b, 7),
            f(a, b, 8), f(a, b, 9), f(a, b, 10), f(a, b, 11), f(a, b, 12), f(a, b, 13), f(a, b, 14), f(a, b, 15),
        )  # fmt: skip

    # numba links by name, and could confuse namesakes that different processes have cached.
    whole.__qualname__ = f"{one.__qualname__}_lanewise"
    return _jitable(whole)


def _define(name: str) -> None:
    function = getattr(operator, name)

    def one(a: Any, b: Any, i: int) -> Any:
        return function(_lane(a, i), _lane(b, i))

    one.__qualname__ = name
    whole = _lanewise(one)

    def choose(a: Any, b: Any) -> Any:
        known = all(_is_lanes(kind) or isinstance(kind, types.Float | types.Integer) for kind in (a, b))
        return whole if known and (_is_lanes(a) or _is_lanes(b)) else None

    for each in (function, getattr(operator, f"i{name}")):
        overload(each, strict=False)(choose)
    setattr(Lanes, f"__{name}__", whole)
    setattr(Lanes, f"__r{name}__", lambda a, b: whole(b, a))


for _name in ("add", "sub", "mul", "truediv"):
    _define(_name)


@_lanewise
def _repeated(number: Any, _: Any, i: int) -> Any:
    return np.float32(number)


@_jitable
def spread(number: Any) -> Lanes:
    return _repeated(number, 0)


@_lanewise
def load(array: Array, at: Any, i: int) -> Any:
    return array.flat[np.intp(at) + i]


@_lanewise
def load_within(array: Array, at: Any, i: int) -> Any:
    return array.flat[np.intp(at) + i] if np.intp(at) + i < array.size else np.float32(0)


@_jitable
def store(array: Array, at: Any, lanes: Lanes) -> None:
    for i in range(WIDTH):
        array.flat[np.intp(at) + i] = lanes[i]


@_jitable
def store_within(array: Array, at: Any, lanes: Lanes) -> None:
    for i in range(min(WIDTH, array.size - int(at))):
        array.flat[np.intp(at) + i] = lanes[i]


@_lanewise
def _in_turns(both: Any, start: int, i: int) -> Any:
    return both[i % 2][start + i // 2]


@_lanewise
def _every_other(both: Any, start: int, i: int) -> Any:
    return both[2 * i // WIDTH][2 * i % WIDTH + start]


@_jitable
def zipped(first: Lanes, second: Lanes) -> tuple[Lanes, Lanes]:
    return _in_turns((first, second), 0), _in_turns((first, second), WIDTH // 2)


@_jitable
def unzipped(first: Lanes, second: Lanes) -> tuple[Lanes, Lanes]:
    return _every_other((first, second), 0), _every_other((first, second), 1)


@_jitable
def prefetch(array: Array, at: Any) -> None:
    """Only a hint, which the public API cannot give."""


@_jitable
def scratch(count: int) -> Array:
    return np.empty(count * WIDTH, np.float32)
