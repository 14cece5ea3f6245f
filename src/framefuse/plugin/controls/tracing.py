"""From a widget's recipe and controls to the steps that its result can be copied as."""

from collections.abc import Mapping, Sequence
from typing import Any

import xarray as xr
from magicgui.widgets import Widget
from napari.layers import Labels

from ..copying.provenance import step_of
from ..copying.steps import Call, Step, Unmarked, Unsaved
from ..layers.access import full_data
from ..layers.masks import RESAMPLED
from ..work.recipe import Recipe
from .fields import Blur
from .layer_controls import Guide, KeyFrames, Mask, Views
from .motion_choice import MotionChoice
from .psf_choice import PsfLayer, with_spacing
from .sensor import SensorFrames


def traced(recipe: Recipe, controls: Sequence[Widget]) -> Call:
    """Call it when the stage starts: the layers that it used may be run again or removed later."""
    joined = any(isinstance(control, Views) and control.value for control in controls)
    source = Unsaved(recipe.stack) if joined else step_of(recipe.source, recipe.stack)
    arguments: dict[str, Any] = recipe.arguments | sensor_steps(recipe.arguments, controls)
    for control in controls:
        if isinstance(control, Mask) and "valid" in arguments:
            arguments["valid"] = _mask(control.value, arguments["valid"])
        elif isinstance(control, KeyFrames) and "stills" in arguments:
            arguments["stills"] = _stills(control.layers.value, arguments["stills"])
        elif isinstance(control, Guide) and "guide" in arguments:
            arguments["guide"] = step_of(control.value, arguments["guide"])
        elif isinstance(control, MotionChoice) and "motion" in arguments:
            arguments["motion"] = control.step()
        elif isinstance(control, PsfLayer):
            source = with_spacing(source) if "method" in arguments else source
            if isinstance(recipe.arguments["psf"], xr.DataArray):
                arguments["psf"] = control.step(recipe.arguments["psf"])
        elif isinstance(control, Blur) and not control.value.strip() and "psf" in arguments:
            arguments["psf"] = _psf_as_given(arguments["psf"], source)
    if recipe.unpack is not None:
        source = Call("stereo.unpack", source, recipe.unpack)
    return Call(recipe.stage, source, arguments, recipe.cut)


def sensor_steps(arguments: Mapping[str, Any], controls: Sequence[Widget]) -> dict[str, Step]:
    """The dark and the flat, where they come from layers."""
    return {
        control.key: step_of(control.value, arguments[control.key])
        for control in controls
        if isinstance(control, SensorFrames) and control.value is not None
    }


def _mask(layer: Any, valid: Any) -> Step:
    if not isinstance(layer, Labels) or RESAMPLED in valid.encoding:
        return Unsaved(valid.astype("uint8"))
    # A copy of the mask as it is now, since the layer may be painted on later.
    return Unmarked(step_of(layer, (~valid).astype("uint8")))


def _stills(layers: Sequence[Any], stills: dict[int, Any]) -> dict[int, Step]:
    shapes = [tuple(full_data(layer).shape) for layer in layers]
    if shapes != [still.shape for still in stills.values()]:  # A layer holds a series of them.
        return {time: Unsaved(still) for time, still in stills.items()}
    return {time: step_of(layer, stills[time]) for layer, time in zip(layers, stills, strict=True)}


def _psf_as_given(psf: Any, source: Step) -> Any:
    """A blur that was carried along as an array, by the name that `degrade` was given."""
    if not isinstance(psf, str) and isinstance(source, Call) and source.stage == "degrade":
        return source.arguments["psf"]
    return psf
