"""The flags that say how a video's frames are interlaced: reading them, and setting them."""

from fractions import Fraction
from pathlib import Path
from typing import Any

import av
import numpy as np

from ....imaging.temporal.interlacing import FLAGS
from ....stack.survey import spaced_indices
from ...input.source import Reader, damaged
from ...labels.layout import Layout, step_of
from ...output.outgoing import Outgoing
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
    picks = spaced_indices(len(keys), 5)
    return any(frames[keys[pick]].interlaced_frame for pick in picks)


def field_order(frame: av.VideoFrame) -> str:
    if not frame.interlaced_frame:
        return "progressive"
    # PyAV does not show the top-field-first flag, but FFmpeg's select filter can test it.
    graph = _filter_graph(frame, frame.time_base or Fraction(1, 25), "select", "eq(interlace_type,TOPFIRST)")
    try:
        graph.pull()
    except (BlockingIOError, EOFError):
        return "bff"
    return "tff"


def order_to_write(stack: Outgoing) -> str | None:
    """The commonest flag of a few frames, unless the rows have been resampled and are fields no more."""
    rows = stack.layout.coords.get("y")
    if stack.field_flags is None or (rows is not None and step_of(rows) != 1):
        return None
    flags = stack.field_flags.reshape(-1)
    sample = np.asarray(flags[np.linspace(0, len(flags) - 1, 5).astype(int)]).tolist()
    order = max(FLAGS, key=lambda name: sample.count(FLAGS[name]))
    if order == "progressive":
        return None
    swapped = rows is not None and round(rows.values[0]) % 2
    return {"tff": "bff", "bff": "tff"}[order] if swapped else order


def flagged(frame: av.VideoFrame, order: str, tick: Fraction) -> Any:
    # PyAV cannot set a frame's field flags, but FFmpeg's setfield filter can.
    return _filter_graph(frame, tick, "setfield", order).pull()


def _filter_graph(frame: av.VideoFrame, tick: Fraction, name: str, argument: str) -> av.filter.Graph:
    """One of FFmpeg's filters, with the frame pushed into it."""
    graph = av.filter.Graph()
    graph.link_nodes(
        graph.add_buffer(width=frame.width, height=frame.height, format=frame.format, time_base=tick),
        graph.add(name, argument),
        graph.add("buffersink"),
    ).configure()
    graph.push(frame)
    return graph
