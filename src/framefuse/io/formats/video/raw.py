"""Raw YUV, whose name must say what a header would."""

import re

_SIZES = {"qcif": "176x144", "cif": "352x288", "4cif": "704x576"}


def raw_options(name: str) -> dict[str, str]:
    """FFmpeg's options for a name such as `clip_352x288_30fps_yuv420p10le.yuv`."""
    stem = name.lower().removesuffix(".yuv")
    words = re.split(r"[-_. ]", stem)
    found = re.search(r"(\d+x\d+)(?:[_@](\d\d)(?=_|$))?", stem)
    size = found[1] if found else next((_SIZES[word] for word in words if word in _SIZES), None)
    if size is None:
        raise ValueError(
            f"{name} is raw YUV, which does not record its frame size; put that in the name, as in "
            "'clip_352x288.yuv' or 'clip_1920x1080_50fps_yuv420p10le.yuv', or use .y4m"
        )
    chroma = re.search(r"(?:yuv|[-_.][pi]?)(400|420|422|444)(?![\dx]|fps)", stem)
    bits = re.search(r"(?:4\d\dp|gray)(10|12|16)|(?<!\d)(10|12|16)-?bit", stem)
    sampling = chroma[1] if chroma else "400" if re.search(r"[-_.]gray", stem) else "420"
    pixels = ("gray" if sampling == "400" else f"yuv{sampling}p") + (
        f"{bits[1] or bits[2]}le" if bits else ""
    )
    pixels = next((word for word in words if word in ("nv12", "nv21", "uyvy422", "yuyv422")), pixels)
    rate = re.search(r"(\d+(?:\.\d+)?)(?:fps|hz)", stem)
    return {
        "video_size": size,
        "pixel_format": pixels,
        "framerate": rate[1] if rate else (found and found[2]) or "25",
    }
