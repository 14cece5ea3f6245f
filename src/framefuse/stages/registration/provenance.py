"""What a stack that `Registration.apply` made was made from.

The record is tied to the stack's own layer of the dask graph, and lives exactly as long as that does. It is
neither in the attributes nor in the graph, so it is never saved or sent to a worker. Whatever changes the
values adds a layer or drops the graph, and so cannot be mistaken for the registered stack.
"""

import weakref
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import dask.array as da

from ...imaging.warps.moving_blocks import Box, Mover
from ...stack.labelled import Stack
from ...stack.selection import aliases, only_selects, selection
from ...stack.types import Array
from .transforms import Transforms


@dataclass(frozen=True, eq=False)
class Origin:
    stack: Stack
    registration: Transforms
    mover: Mover
    kept: Box
    chunks: Sequence[Sequence[int]]  # Of the registered stack, in `LAYOUT`.


# By the identity of a layer, since layers cannot be hashed. An array stands for another with the same values.
_RECORDS: dict[int, Origin | da.Array] = {}


def remember_origin(data: da.Array, stack: Stack, registration: Transforms, mover: Mover, kept: Box) -> None:
    # The user may edit their array or its attributes in place later on.
    labels = None if stack.labels is None else stack.labels.copy(deep=False)
    stack = replace(stack, data=stack.data.copy(), labels=labels)
    _record(data, Origin(stack, registration, mover, kept, data.chunks))


def keep_origin(copy: da.Array, array: da.Array) -> None:
    """Note that `copy` has the values and the chunks of `array`, although its graph does not show it."""
    if origins_behind(array):
        _record(copy, array.copy())


def origin_of(array: da.Array) -> tuple[Origin, list[Array]] | None:
    """For `array`, in `LAYOUT`: its origin, and its indices along each axis of the whole registered stack."""
    layers, needs = _layers(array), getattr(array.dask, "dependencies", {})
    steps, name = [], array.name
    while not isinstance(record := _RECORDS.get(id(layers.get(name))), Origin):
        if record is not None:
            steps.append(aliases(name, record))
            layers, needs, name = _layers(record), getattr(record.dask, "dependencies", {}), record.name
        elif only_selects(name) and len(needs.get(name, ())) == 1:
            steps.append(layers[name])
            (name,) = needs[name]
        else:
            return None
    indices = selection(array, steps, name, record.chunks)
    return None if indices is None else (record, indices)


def origins_behind(array: da.Array) -> list[Origin]:
    """Of every registered stack that went into `array`."""
    found: list[Origin] = []
    for layer in _layers(array).values():
        record = _RECORDS.get(id(layer))
        if record is not None:
            found += [record] if isinstance(record, Origin) else origins_behind(record)
    return found


def _record(array: da.Array, record: Origin | da.Array) -> None:
    layer = _layers(array)[array.name]
    _RECORDS[id(layer)] = record
    weakref.finalize(layer, _RECORDS.pop, id(layer), None)


def _layers(array: da.Array) -> dict[Any, Any]:
    return getattr(array.dask, "layers", {})
