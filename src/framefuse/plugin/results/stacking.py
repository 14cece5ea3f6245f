"""Where a result goes in the list of layers, and what it hides. Needs no Qt."""

import weakref
from typing import Any

from napari.components import ViewerModel
from napari.layers import Image

from ..layers.access import notes_of
from ..work.recipe import recipe_of

BOX = ("preview", "box")  # The role of Super-resolve's box. Like a preview, it is no stage's input.
MIXING = ("additive", "minimum")  # Blendings that let the layers beneath show through.
_covered: "weakref.WeakKeyDictionary[Image, weakref.WeakSet[Image]]" = weakref.WeakKeyDictionary()


def bring_forward(viewer: ViewerModel, layer: Image, source: Image) -> None:
    """Show and select a result in place of its source, leaving the layers of other channels as they look."""
    layers, root = viewer.layers, _first_source(source)
    others = [each for each in layers if isinstance(each, Image) and each is not layer]
    related = [each for each in others if _first_source(each) is root]
    if layer.blending in MIXING:
        _hide_until_removed(viewer, [each for each in related if each.visible], layer)
    # The lowest channel is opaque, and its result would cover those that are mixed into it from above.
    last = max(map(layers.index, related), default=-1)
    mixed = [layers.index(each) for each in others if each.blending in MIXING and each not in related]
    layers.move(layers.index(layer), min((index for index in mixed if index > last), default=len(layers)))
    keep_box_on_top(viewer)
    layers.selection.active = layer


def keep_box_on_top(viewer: ViewerModel) -> None:
    for box in [each for each in viewer.layers if notes_of(each).get("role") == BOX]:
        viewer.layers.move(viewer.layers.index(box), len(viewer.layers))


def _first_source(layer: Image) -> Image:
    while (recipe := recipe_of(layer)) is not None:
        layer = recipe.source
    return layer


def _hide_until_removed(viewer: ViewerModel, hidden: list[Image], cover: Image) -> None:
    for layer in hidden:
        layer.visible = False
    _covered.setdefault(cover, weakref.WeakSet()).update(hidden)
    viewer.layers.events.removed.connect(_uncover)


def _uncover(event: Any) -> None:
    """One layer takes the place of a removed result: the highest that it hid, or else the highest of its kin."""
    if (hidden := _covered.pop(event.value, None)) is None:
        return
    root = _first_source(event.value)
    related = [each for each in event.source if isinstance(each, Image) and _first_source(each) is root]
    if related and not any(each.visible for each in related):
        ([each for each in related if each in hidden] or related)[-1].visible = True
