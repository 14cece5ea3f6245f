"""The camera that a layer's history records, for the next stage to use."""

from typing import Any

import numpy as np
from napari.layers import Image

import framefuse as ff

from ..layers.access import notes_of


def carried_camera(layer: Image, scale: int) -> dict[str, Any]:
    """The `psf`, `noise` and `offset` that `degrade` gave a layer, for a stage that makes it `scale` times finer.

    `restore` reads the blur that `fuse` left from the history by itself.
    """
    history = notes_of(layer).get("attrs", {}).get("history")
    step = history[-1] if isinstance(history, list) and history else None
    if not isinstance(step, dict) or step.get("stage") != "degrade":
        return {}
    options, found = step.get("options", {}), {}
    if "noise" in options:
        found["noise"] = _noise(options["noise"])
    if options.get("scale") == scale and "psf" in options:
        if options.get("offset") != (scale - 1) / 2:
            found["offset"] = options.get("offset")
        psf = options["psf"]
        found["psf"] = [np.array(each) for each in psf] if np.ndim(psf[0]) == 2 else np.array(psf)
    return found


def _noise(recorded: Any) -> Any:
    return [_noise(each) for each in recorded] if isinstance(recorded, list) else ff.Noise(**recorded)
