"""napari's writer contribution."""

from typing import Any

from napari.layers import Image
from napari.utils import progress

from ..io import write
from .layers import layer_stack

_KEPT = ("name", "rgb", "multiscale", "scale", "translate", "units", "axis_labels", "metadata")


def write_layer(path: str, data: Any, state: dict[str, Any]) -> list[str]:
    """Streams an Image or Labels layer to a file. napari's dialog has already asked before replacing one."""
    # napari hands over a layer's state, not the layer. Hidden, this copy computes no frame.
    layer = Image(
        data, visible=False, contrast_limits=(0, 1), **{key: state[key] for key in _KEPT if key in state}
    )
    with progress(total=1, desc=f"Saving {layer.name}") as bar:

        def advance(done: int, total: int) -> None:
            bar.total = total
            bar.update(done - bar.n)

        write(path, layer_stack(layer), overwrite=True, progress=advance)
    return [path]
