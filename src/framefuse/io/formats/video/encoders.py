"""Which codec goes in which container, and how it is set up."""

import os
from dataclasses import dataclass, field, replace
from numbers import Real

import av


@dataclass(frozen=True)
class Codec:
    encoder: str
    crf_range: tuple[int, int] | None = None
    crf: float | None = None  # by default, close to what the eye can tell from lossless
    options: dict[str, str] = field(default_factory=dict)
    interlacing: dict[str, str] | None = None  # the options for interlaced frames, if it records them
    smallest: tuple[int, int] = (1, 1)  # width and height, below which the encoder corrupts memory


_CODECS = {
    "h264": Codec("libx264", (0, 51), 12, interlacing={"flags": "+ildct+ilme"}),
    "hevc": Codec("libx265", (0, 51), 14, {"x265-params": "log-level=none"}, smallest=(64, 16)),
    "av1": Codec("libsvtav1", (1, 63), 18, smallest=(16, 16)),
    "vp9": Codec("libvpx-vp9", (0, 63), 15, {"cpu-used": "2", "row-mt": "1"}),
    "ffv1": Codec("ffv1", options={"g": "1"}, interlacing={"level": "3"}),
    "prores": Codec("prores_ks", interlacing={"flags": "+ildct"}),
}
_GIF = Codec("gif", options={"gifflags": "0", "global_palette": "0"})
_RAW = Codec("rawvideo", interlacing={})
# Each suffix's muxer, and the codecs to choose from, its default first.
CONTAINERS = {
    ".mp4": ("mp4", ("h264", "hevc", "av1", "vp9")),
    ".mov": ("mov", ("h264", "hevc", "prores")),
    ".mkv": ("matroska", ("ffv1", "h264", "hevc", "av1", "vp9", "prores")),
    ".webm": ("webm", ("vp9", "av1")),
    ".avi": ("avi", ("ffv1", "h264")),
    ".gif": ("gif", ()),
    ".y4m": ("yuv4mpegpipe", ()),
    ".yuv": ("rawvideo", ()),
}


def choose_codec(suffix: str, name: str | None, crf: float | None) -> Codec:
    """The codec with its options for that quality. Raises ValueError for a choice that cannot work."""
    held = CONTAINERS[suffix][1]
    if not held:
        if name is not None or crf is not None:
            raise ValueError(f"{suffix} has no choice of codec or crf; leave them out, or write .mp4")
        return _GIF if suffix == ".gif" else _RAW
    name = held[0] if name is None else str(name).lower()
    if name not in _CODECS:
        raise ValueError(f"there is no codec {name!r}; for {suffix} choose one of {', '.join(held)}")
    if name not in held:
        raise ValueError(f"{suffix} cannot hold {name}; choose one of {', '.join(held)}, or write .mkv")
    codec = _CODECS[name]
    if codec.encoder not in av.codecs_available:
        raise ValueError(f"this build of PyAV cannot encode {name}; choose another codec, or write .mkv")
    if codec.crf_range is None:
        if crf is not None:
            why = "is lossless" if name == "ffv1" else "has one quality"
            raise ValueError(f"{name} {why} and takes no crf; leave it out, or pass codec='h264'")
        return codec
    (low, high), crf = codec.crf_range, codec.crf if crf is None else crf
    is_whole = name in ("av1", "vp9")
    if not isinstance(crf, Real) or not low <= float(crf) <= high or (is_whole and crf % 1):
        kind = "a whole number" if is_whole else "a number"
        raise ValueError(f"the crf of {name} must be {kind} from {low} (best) to {high}, not {crf!r}")
    if name == "av1":
        os.environ.setdefault("SVT_LOG", "1")  # the encoder's only switch for its page of start-up notes
    return replace(codec, options=codec.options | {"crf": f"{float(crf):g}"})


def pixel_format(codec: Codec, given: str, *, has_odd_side: bool) -> str:
    """What the codec stores for frames in the packed format `given`."""
    has_alpha, is_deep = given.startswith("rgba"), given.endswith("le")
    if codec.encoder == "ffv1":
        return {"rgb48le": "gbrp16le", "rgb24": "bgr0", "rgba": "bgra"}.get(given, given)
    if codec.encoder == "gif":
        return "gray" if given.startswith("gray") else "pal8"
    if codec.encoder == "prores_ks":
        return "yuva444p10le" if has_alpha else "yuv444p10le" if has_odd_side else "yuv422p10le"
    # 4:2:0 plays everywhere, but H.264 and HEVC need even sides for it, and padding would change the picture.
    is_full = has_odd_side and codec.encoder in ("libx264", "libx265", "rawvideo")
    stored = "yuv444p" if is_full else "yuv420p"
    known = av.Codec(codec.encoder, "w").video_formats
    takes_deep = known is None or any(each.name == f"{stored}10le" for each in known)
    return f"{stored}10le" if is_deep and takes_deep else stored
