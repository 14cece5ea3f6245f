"""A photograph's ICC profile, EXIF and pixel density: as attributes, and fitted to the pixels written."""

import base64
import struct
import warnings
from typing import Any, NamedTuple

from PIL import ExifTags, Image

from .layout import Layout, step_of

ATTRIBUTES = ("icc_profile", "exif", "dpi")
_TAG = ExifTags.Base
_LONGEST_JPEG_EXIF = 65_533
# Positions and densities in the sensor's pixels.
_SENSOR_GRID_TAGS = (0x9214, _TAG.SubjectLocation, _TAG.FocalPlaneXResolution, _TAG.FocalPlaneYResolution)
_EXIF_ERRORS = (ValueError, TypeError, KeyError, SyntaxError, OSError, ZeroDivisionError, struct.error)


class PhotoTags(NamedTuple):
    icc_profile: bytes | None
    exif: bytes | None
    dpi: tuple[float, float] | None


def read_tags(info: dict[Any, Any], layout: Layout, *, is_transposed: bool) -> dict[str, Any]:
    """From Pillow's `info`. The density is that at a spacing of 1, so it follows the stack's coordinates."""
    attrs: dict[str, Any] = {}
    if profile := info.get("icc_profile"):
        if profile[16:20] == b"CMYK":
            warnings.warn("CMYK is read as RGB without its ICC profile, so colours are rough", stacklevel=2)
        else:
            attrs["icc_profile"] = base64.b64encode(profile).decode()
    if info.get("exif") and (exif := _fitted_exif(info["exif"], layout, None)):
        attrs["exif"] = base64.b64encode(exif).decode()
    dpi = [float(value) for value in info.get("dpi", ())][:: -1 if is_transposed else 1]
    if dpi and all(value > 1 for value in dpi):
        attrs["dpi"] = [round(value * step, 2) for value, step in zip(dpi, _spacing(layout), strict=True)]
    return attrs


def tags_to_write(layout: Layout, name: str) -> PhotoTags:
    attrs, lost = layout.attrs, []
    profile = base64.b64decode(attrs.get("icc_profile", "")) or None
    if profile and profile[16:20] != (b"RGB " if layout.sizes.get("c", 1) > 2 else b"GRAY"):
        lost.append("the ICC profile is left out, since it describes other channels")
        profile = None
    dpi = None
    if "dpi" in attrs:
        across, down = _spacing(layout)
        x, y = attrs["dpi"] if isinstance(attrs["dpi"], list | tuple) else (attrs["dpi"],) * 2
        dpi = (x / across, y / down)
    exif = _fitted_exif(base64.b64decode(attrs["exif"]), layout, dpi) if attrs.get("exif") else None
    if exif and len(exif) > _LONGEST_JPEG_EXIF and not name.lower().endswith(".png"):
        lost.append("EXIF is left out, since it is too long for JPEG")
        exif = None
    if lost:
        warnings.warn(f"{name}: {'; '.join(lost)}", stacklevel=4)
    return PhotoTags(profile, exif, dpi)


def _spacing(layout: Layout) -> list[float]:
    """The steps along x and y, in the original's pixels."""
    coordinates = (layout.coords.get(axis) for axis in "xy")
    return [abs(step_of(each) or 1) if each is not None and not each.units else 1 for each in coordinates]


def _fitted_exif(data: bytes, layout: Layout, dpi: tuple[float, float] | None) -> bytes | None:
    """For upright pixels of this size. Pillow leaves the thumbnail behind."""
    width, height = layout.sizes["x"], layout.sizes["y"]
    exif = Image.Exif()
    try:
        exif.load(data)
        for tag, value in ((_TAG.Orientation, 1), (_TAG.ImageWidth, width), (_TAG.ImageLength, height)):
            if tag in exif:
                exif[tag] = value
        if dpi:
            exif.update({_TAG.XResolution: dpi[0], _TAG.YResolution: dpi[1], _TAG.ResolutionUnit: 2})
        if ExifTags.IFD.Exif in exif:
            camera = exif.get_ifd(ExifTags.IFD.Exif)
            size = {_TAG.ExifImageWidth: width, _TAG.ExifImageHeight: height}
            if any(camera.get(tag, value) != value for tag, value in size.items()):
                for stale in _SENSOR_GRID_TAGS:
                    camera.pop(stale, None)
            camera.update(size.items())
        return exif.tobytes()
    except _EXIF_ERRORS:
        warnings.warn("the picture's EXIF is damaged, and is left out", stacklevel=2)
        return None
