"""What a video's frames say about their fields."""

from fractions import Fraction
from pathlib import Path

import av
import numpy as np

from ...imaging.interlacing import FLAGS
from ..layout import Layout
from ..source import Reader, damaged
from .frames import VideoFrames


class FieldFlags(Reader):
    """Each frame's flag as a plane of one value, since it is known only once the frame is decoded."""

    plane_size = 1

    def __init__(self, path: Path) -> None:
        self.files, self._frames = [path], VideoFrames(path)
        self.layout = Layout("tyx", (self._frames.count, 1, 1), np.dtype("int8"))

    def plane(self, index: int) -> np.ndarray:
        try:
            return np.array([[FLAGS[field_order(self._frames[index])]]], np.int8)
        except av.FFmpegError as error:
            raise damaged(self.files[0], f"frame {index}: {error.strerror}") from error

    def close(self) -> None:
        self._frames.close()


def has_interlaced_frames(frames: VideoFrames) -> bool:
    """Judged by a few key frames, which are quick to decode."""
    keys = frames.key_numbers()
    picks = np.unique(np.linspace(0, len(keys) - 1, 5).astype(int))
    return any(frames[keys[pick]].interlaced_frame for pick in picks)


def field_order(frame: av.VideoFrame) -> str:
    if not frame.interlaced_frame:
        return "progressive"
    # PyAV does not show the top-field-first flag, but FFmpeg's select filter can test it.
    graph = av.filter.Graph()
    graph.link_nodes(
        graph.add_buffer(
            width=frame.width,
            height=frame.height,
            format=frame.format,
            time_base=frame.time_base or Fraction(1, 25),
        ),
        graph.add("select", "eq(interlace_type,TOPFIRST)"),
        graph.add("buffersink"),
    ).configure()
    graph.push(frame)
    try:
        graph.pull()
    except (BlockingIOError, EOFError):
        return "bff"
    return "tff"
