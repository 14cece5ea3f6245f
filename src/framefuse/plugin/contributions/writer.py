"""napari's writer contributions. Each adds its own suffix to a name that has none."""

from functools import partial
from typing import Any

import napari
from napari.layers import Image

from ..layers.access import files_of
from ..layers.conversion import original_stack
from ..work.saving import save, stack_to_save, with_suffix

_KEPT = ("name", "rgb", "multiscale", "scale", "translate", "units", "axis_labels", "metadata")
_CONTRAST = ("contrast_limits", "gamma")


def write_layer(path: str, data: Any, state: dict[str, Any], suffix: str = ".tif") -> list[str]:
    """Streams an Image or Labels layer to a file. napari's dialog has already asked before replacing one."""
    place = with_suffix(path, suffix)
    # napari hands over a layer's state, not the layer. Hidden, this copy computes no frame.
    keywords = {key: state[key] for key in (*_KEPT, *_CONTRAST) if key in state}
    layer = Image(data, visible=False, **({"rgb": False, "contrast_limits": (0, 1)} | keywords))
    is_labels = "contrast_limits" not in state
    work = partial(
        save, place, original_stack(layer) if is_labels else stack_to_save(layer, place), files_of(layer)
    )
    if napari.current_viewer() is None:
        work()
        return [str(place)]
    from ..controls.waiting import wait_for

    return [str(place)] if wait_for(work, f"Saving {place.name}") else []


write_ome_tiff = partial(write_layer, suffix=".ome.tif")
write_cog = partial(write_layer, suffix=".cog.tif")
write_zarr = partial(write_layer, suffix=".ome.zarr")
write_netcdf = partial(write_layer, suffix=".nc")
write_video = partial(write_layer, suffix=".mp4")
write_picture = partial(write_layer, suffix=".png")
write_array = partial(write_layer, suffix=".npy")
