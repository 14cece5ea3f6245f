"""The camera that a layer's history records, for the next stage to use."""

from typing import Any

import numpy as np
from napari.layers import Image

import framefuse as ff

from .recipe import METADATA


def carried_camera(layer: Image, scale: int) -> dict[str, Any]:
    """The `psf` and `noise` that still hold for a stage that makes `layer` `scale` times finer."""
    history = layer.metadata.get(METADATA, {}).get("attrs", {}).get("history")
    step = history[-1] if isinstance(history, list) and history else None
    if not isinstance(step, dict):
        return {}
    options, found = step.get("options", {}), {}
    if step.get("stage") == "degrade" and "noise" in options:
        found["noise"] = _noise(options["noise"])
    # Fusing leaves the blur in, on the fine grid.
    blurred_at = {"degrade": options.get("scale"), "fuse": 1}.get(step.get("stage", ""))
    if blurred_at == scale and "psf" in options:
        psf = options["psf"]
        found["psf"] = [np.array(each) for each in psf] if np.ndim(psf[0]) == 2 else np.array(psf)
    return found


def _noise(recorded: Any) -> Any:
    return [_noise(each) for each in recorded] if isinstance(recorded, list) else ff.Noise(**recorded)
