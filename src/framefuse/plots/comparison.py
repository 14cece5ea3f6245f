"""The demo's picture. It is drawn with Pillow, because importing matplotlib takes as long as the demo's own work."""

from collections.abc import Mapping

import numpy as np
import xarray as xr
from PIL import Image, ImageDraw, ImageFont

_ZOOM = 2
_GAP = 8
_CAPTION = 48
_FONT_SIZE = 26


def draw_comparison(panels: Mapping[str, xr.DataArray]) -> np.ndarray:
    """Square images of 0 to 255, side by side at one size under their captions, as uint8 RGB."""
    # Laid out in whole pixels, so that drawing adds no resampling artefacts of its own.
    side = _ZOOM * max(len(image) for image in panels.values())
    picture = Image.new("RGB", (len(panels) * (side + _GAP) + _GAP, side + _GAP + _CAPTION), "white")
    pen, font = ImageDraw.Draw(picture), ImageFont.load_default(_FONT_SIZE)
    for index, (caption, image) in enumerate(panels.items()):
        left = _GAP + index * (side + _GAP)
        panel = Image.fromarray(np.asarray(image).round().clip(0, 255).astype(np.uint8))
        picture.paste(panel.resize((side, side), Image.Resampling.NEAREST), (left, _CAPTION))
        indent = (side - pen.textlength(caption, font)) // 2
        pen.text((left + indent, (_CAPTION - _FONT_SIZE) // 2), caption, "black", font)
    return np.array(picture)
