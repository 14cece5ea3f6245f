"""The button "Save result…"."""

from collections.abc import Callable
from pathlib import Path

import xarray as xr
from napari.components import ViewerModel
from napari.layers import Image
from qtpy.QtWidgets import QFileDialog

from ...io import check_destination
from ..layers.access import files_of
from ..layers.conversion import original_stack
from ..layers.display import finish_layers
from ..results.image_layers import is_preview
from ..work.evidence import evidence_of, has_evidence, places_beside
from ..work.jobs import Job
from ..work.recipe import recipe_of
from ..work.saving import is_for_viewing, save, stack_to_save, suggested_path, with_suffix
from .task_button import TaskButton

# The first suffix of each is added to a name that has none.
_KINDS = {
    "TIFF, or GeoTIFF for a map": ".tif .tiff .btf",
    "OME-TIFF": ".ome.tif .ome.tiff .ome.btf",
    "Cloud-optimized GeoTIFF": ".cog.tif .cog.tiff",
    "OME-Zarr": ".ome.zarr .zarr",
    "NetCDF": ".nc",
    "Video, with the layer's contrast": ".mp4 .mov .mkv .avi .webm .gif .y4m .yuv",
    "Picture, with the layer's contrast": ".png .jpg .jpeg",
    "NumPy array or flow field": ".npy .flo",
}
_FILTERS = {f"{kind} (*{' *'.join(ends.split())})": ends.split() for kind, ends in _KINDS.items()}


class SaveButton(TaskButton):
    """Saves the layer that `chosen` gives. Call `refresh` when that changes while the list of layers does not."""

    def __init__(self, viewer: ViewerModel, chosen: Callable[[], Image | None]) -> None:
        super().__init__(
            "Save result…",
            "TIFF, Zarr and NetCDF keep the true values. Video and pictures get the layer's contrast and gamma.",
        )
        self._viewer, self._chosen = viewer, chosen
        self.button.enabled = False  # `chosen` may need its widget, which is not yet complete.
        layers = viewer.layers
        for event in (layers.events.inserted, layers.events.removed, layers.selection.events.active):
            event.connect(self._layers_changed, position="last")
        finish_layers(viewer)

    def is_possible(self) -> bool:
        return self._chosen() is not None

    def ask(self) -> None:
        layer = self._layer()
        motion = _motion_of(layer)
        suggested = suggested_path(layer, original_stack(layer) if motion is None else motion)
        first = next(kind for kind, suffixes in _FILTERS.items() if suggested.suffix in suffixes)
        path, kind = QFileDialog.getSaveFileName(
            self.native, f"Save {layer.name}", str(suggested), ";;".join(_FILTERS), first
        )
        if path:
            self.save(with_suffix(path, _FILTERS.get(kind, [suggested.suffix])[0]), layer)

    def save(self, path: str | Path, layer: Image | None = None) -> None:
        """Start saving, without a dialog. It replaces a file of that name, unless a layer came from it."""
        layer, place = self._layer() if layer is None else layer, Path(path)
        motion = None if is_for_viewing(place) else _motion_of(layer)
        stack = stack_to_save(layer, place) if motion is None else motion
        sources = [file for each in (layer, *self._viewer.layers) for file in files_of(each)]
        name, saved = layer.name, []
        recipe = recipe_of(layer)
        beside = places_beside(place) if has_evidence(recipe) else None

        def work(job: Job) -> None:
            save(place, stack, sources, job.progress)
            saved.append(place)
            if recipe is not None and beside is not None:
                check_destination(beside[0], overwrite=True, sources=[s for s in sources if "://" not in s])
                for stale in beside:  # If this is cancelled, they must not pass for the new result's.
                    stale.unlink(missing_ok=True)
                save(beside[0], evidence_of(recipe).uncertainty, sources, job.progress)
                evidence_of(recipe).write_table(beside[1], first=recipe.start("t"))
                saved.extend(beside)

        def status(job: Job) -> str:
            if job.running:
                return f"Saving {place.name}…"
            if saved:
                rest = f", {'with' if saved[1:] else 'but not'} its uncertainty and frame table"
                return f"Saved {name} as {place}{rest if beside else ''}"
            return "Cancelled. No file was written." if job.cancelled else f"{place.name} was not saved."

        self.start(work, status)

    def _layer(self) -> Image:
        if (layer := self._chosen()) is None:
            raise ValueError("There is no result to save yet.")
        return layer

    def _layers_changed(self) -> None:
        self.refresh()


def result_of(viewer: ViewerModel, stage: str) -> Image | None:
    """The selected layer if this stage made it, or else the topmost that it made."""
    for layer in (viewer.layers.selection.active, *reversed(viewer.layers)):
        recipe = recipe_of(layer) if isinstance(layer, Image) and layer in viewer.layers else None
        if recipe is not None and recipe.stage == stage and not is_preview(layer):
            return layer
    return None


def _motion_of(layer: Image) -> xr.DataArray | None:
    """The layer of Estimate motion is only a picture of its result."""
    recipe = recipe_of(layer)
    return recipe.result if recipe is not None and recipe.stage == "estimate_motion" else None
