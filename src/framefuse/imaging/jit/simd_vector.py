"""The operations of `simd` on LLVM's vectors. This leans on numba's internals, which any release may change."""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from .simd_plain import WIDTH

_VECTOR = ir.VectorType(ir.FloatType(), WIDTH)


class _LanesType(types.Type):
    def __init__(self) -> None:
        super().__init__("framefuse.lanes")


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _VECTOR)


_LANES = _LanesType()


def _operation(definition: Callable[..., Any]) -> Callable[..., Any]:
    """Callable from kernels only, and without the first argument."""
    return intrinsic(prefer_literal=True)(definition)


def _shuffled(builder: Any, first: Any, second: Any, picks: Any) -> Any:
    return builder.shuffle_vector(
        first, second, ir.Constant(ir.VectorType(ir.IntType(32), WIDTH), list(picks))
    )


def _as_lanes(context: Any, builder: Any, value: Any, kind: Any) -> Any:
    if kind == _LANES:
        return value
    value = context.cast(builder, value, kind, types.float32)
    first = builder.insert_element(_VECTOR(None), value, ir.IntType(32)(0))
    return _shuffled(builder, first, first, [0] * WIDTH)


def _define(function: Callable[..., Any], instruction: str) -> None:
    def typer(first: Any, second: Any) -> Any:
        known = all(
            kind == _LANES or isinstance(kind, types.Float | types.Integer) for kind in (first, second)
        )
        return _LANES if known and _LANES in (first, second) else None

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        both = (_as_lanes(context, builder, *each) for each in zip(values, signature.args, strict=True))
        return getattr(builder, instruction)(*both, flags=("contract",))

    type_callable(function)(lambda context: typer)
    for kinds in ((_LanesType, _LanesType), (_LanesType, types.Number), (types.Number, _LanesType)):
        lower_builtin(function, *kinds)(generate)


for _name, _instruction in {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"}.items():
    _define(getattr(operator, _name), _instruction)
    _define(getattr(operator, f"i{_name}"), _instruction)


def _is_flat(array: Any) -> bool:
    return isinstance(array, types.Array) and array.dtype == types.float32 and array.layout == "C"


def _place(context: Any, builder: Any, signature: Any, values: Any) -> tuple[Any, Any]:
    """The address of an array's element, and how many elements there are from it on."""
    array = context.make_array(signature.args[0])(context, builder, values[0])
    at = context.cast(builder, values[1], signature.args[1], types.intp)
    return builder.bitcast(builder.gep(array.data, [at]), _VECTOR.as_pointer()), builder.sub(array.nitems, at)


def _copy_what_is_left(builder: Any, target: Any, source: Any, left: Any) -> None:
    with builder.if_then(builder.icmp_signed(">", left, left.type(0))):
        cgutils.raw_memcpy(builder, target, source, left, 4)


@_operation
def spread(typing: Any, number: Any) -> Any:
    """The same number in every lane."""
    return _LANES(number), lambda context, builder, _, values: _as_lanes(context, builder, values[0], number)


@_operation
def load(typing: Any, array: Any, at: Any) -> Any:
    """Unchecked: all sixteen must lie within the array."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_place(context, builder, signature, values)[0], align=4)

    return (_LANES(array, at), generate) if _is_flat(array) else None


@_operation
def store(typing: Any, array: Any, at: Any, lanes: Any) -> Any:
    """Unchecked: all sixteen must lie within the array."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        builder.store(values[2], _place(context, builder, signature, values)[0], align=4)

    return (types.void(array, at, _LANES), generate) if _is_flat(array) else None


@_operation
def load_within(typing: Any, array: Any, at: Any) -> Any:
    """Lanes past the array's end are zero."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        address, left = _place(context, builder, signature, values)
        spare, start = cgutils.alloca_once(builder, _VECTOR), builder.block
        with builder.if_then(builder.icmp_signed("<", left, left.type(WIDTH)), likely=False):
            builder.store(_VECTOR(None), spare)
            _copy_what_is_left(builder, spare, address, left)
            copied = builder.block
        source = builder.phi(spare.type)
        source.add_incoming(address, start)
        source.add_incoming(spare, copied)
        return builder.load(source, align=4)

    return (_LANES(array, at), generate) if _is_flat(array) else None


@_operation
def store_within(typing: Any, array: Any, at: Any, lanes: Any) -> Any:
    """Lanes past the array's end are dropped."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        address, left = _place(context, builder, signature, values)
        spare = cgutils.alloca_once(builder, _VECTOR)
        with builder.if_else(builder.icmp_signed("<", left, left.type(WIDTH)), likely=False) as (few, enough):
            with few:
                builder.store(values[2], spare)
                _copy_what_is_left(builder, address, spare, left)
            with enough:
                builder.store(values[2], address, align=4)

    return (types.void(array, at, _LANES), generate) if _is_flat(array) else None


def _regrouping(order: list[int]) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        halves = [_shuffled(builder, values[0], values[1], picks) for picks in (order[:WIDTH], order[WIDTH:])]
        return context.make_tuple(builder, signature.return_type, halves)

    return types.UniTuple(_LANES, 2)(_LANES, _LANES), generate


@_operation
def zipped(typing: Any, first: Any, second: Any) -> Any:
    """The 32 values taken from each in turn, as two halves."""
    return _regrouping([lane + side for lane in range(WIDTH) for side in (0, WIDTH)])


@_operation
def unzipped(typing: Any, first: Any, second: Any) -> Any:
    """The even and the odd ones of the 32 values."""
    return _regrouping([*range(0, 2 * WIDTH, 2), *range(1, 2 * WIDTH, 2)])


@_operation
def prefetch(typing: Any, array: Any, at: Any) -> Any:
    """A hint that these lanes will soon be loaded. They may lie outside the array."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        address, word = (
            builder.bitcast(_place(context, builder, signature, values)[0], cgutils.voidptr_t),
            ir.IntType(32),
        )
        kind = ir.FunctionType(ir.VoidType(), [address.type, word, word, word])
        hint = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(hint, [address, word(0), word(3), word(1)])  # To read, keep close, as data.

    return (types.void(array, at), generate) if _is_flat(array) else None


@_operation
def scratch(typing: Any, count: Any) -> Any:
    """An unset flat array for a constant `count` of lanes. It is on the stack, so it must not be returned."""
    kind = types.Array(types.float32, 1, "C")

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        array, room = context.make_array(kind)(context, builder), ir.ArrayType(_VECTOR, count.literal_value)
        data = builder.bitcast(cgutils.alloca_once(builder, room), array.data.type)
        size, step = (context.get_constant(types.intp, n) for n in (count.literal_value * WIDTH, 4))
        context.populate_array(array, data=data, shape=[size], strides=[step], itemsize=step, meminfo=None)
        return array._getvalue()

    return (kind(count), generate) if isinstance(count, types.IntegerLiteral) else None
