"""Attributes that hold a value for each channel. They go by its name, so that selecting channels keeps them right."""

from collections.abc import Mapping, Sequence
from typing import Any


def per_channel(table: object, names: Sequence[object] | None, count: int) -> list[Any]:
    """The entries for `count` channels with these names, and None for each that the table does not surely describe."""
    if not isinstance(table, Mapping):
        return [None] * count
    if names is None:
        return list(table.values()) if len(table) == count == 1 else [None] * count
    return [table.get(str(name)) for name in names]
