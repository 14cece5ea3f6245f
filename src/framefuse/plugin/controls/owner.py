"""What a control may ask of the stage's widget that shows it."""

from typing import Any, Protocol

import xarray as xr
from magicgui.widgets import ComboBox
from napari.components import ViewerModel

from ..work.jobs import Job
from ..work.recipe import Recipe
from .job_bar import JobBar


class Owner(Protocol):
    """`StageWidget` is the one implementation, and documents these."""

    viewer: ViewerModel
    source: ComboBox
    jobs: JobBar

    def source_stack(self) -> xr.DataArray: ...
    def source_axes(self) -> str: ...
    def sizes(self) -> dict[str, int]: ...
    def output_scale(self) -> int: ...
    def recipe(self) -> Recipe: ...
    def compute(self, recipe: Recipe, job: Job) -> Any: ...
    def result_name(self, source_name: str) -> str: ...
    def in_own_words(self, message: object) -> str: ...


class OfSource:
    """A control that depends on the chosen layer. The widget that shows it sets `owner`."""

    owner: Owner

    def source_changed(self) -> None:
        pass
