"""Opening one file with FFmpeg, and nothing that the file names."""

from functools import cache
from pathlib import Path
from typing import Any

import av

from .raw import raw_options

_TEXT = {"tty", "bin", "xbin", "adf", "idf"}  # FFmpeg would draw the characters
_LISTS = {"concat", "hls", "dash", "imf", "vobsub", "sdp", "rtp", "rtsp", "sap", "avisynth", "vapoursynth"}
_RESCALED = {"fits"}  # FFmpeg stretches its values between the smallest and the largest


class UnknownFormatError(OSError):
    """FFmpeg cannot tell what the file is."""


@cache
def _demuxers() -> str:
    return ",".join(sorted(av.formats_available - _TEXT - _LISTS - _RESCALED))


def open_container(path: Path, options: dict[str, str] | None = None) -> Any:
    name = str(path.absolute())  # a relative name with a colon would be taken for a URL
    if path.suffix.lower() == ".yuv":  # raw YUV has no signature, so it alone goes by its name
        with path.open("rb") as file:
            if file.read(9) != b"YUV4MPEG2":
                return av.open(name, format="rawvideo", options=raw_options(path.name))
    limits = {"format_whitelist": _demuxers(), "protocol_whitelist": "file", "pattern_type": "none"}
    try:
        return av.open(name, container_options=limits | (options or {}), metadata_errors="replace")
    except (PermissionError, FileNotFoundError):
        raise
    except av.FFmpegError as error:
        raise UnknownFormatError(
            f"{path} is in no format that framefuse reads, or is truncated or damaged; "
            "copy it again, or export it as TIFF, PNG or MP4"
        ) from error
