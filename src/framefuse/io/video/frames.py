"""Exact random access to the frames of a video."""

from bisect import bisect_right
from collections import OrderedDict
from collections.abc import Iterator
from fractions import Fraction
from pathlib import Path
from typing import Any

import av

from ..source import damaged
from .raw import raw_options

# Frames decoded on the way to another are kept, because threads ask for neighbours in any order.
CACHE_FRAMES = 64
CACHE_BYTES = 256 * 2**20


class VideoFrames:
    """Frames by number, in the order they are shown. Opening lists the packets without decoding them."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._options: dict[str, str] = {}
        self._cache: OrderedDict[int, av.VideoFrame] = OrderedDict()
        self._decoding: Iterator[tuple[int, av.VideoFrame]] = iter(())
        self._position: int | None = None  # the last frame decoded
        self.container: Any = None
        try:
            self._open()
            self._index()
        except BaseException:
            self.close()
            raise

    def _open(self) -> None:
        self.close()
        if self._path.suffix.lower() == ".yuv":
            self.container = av.open(str(self._path), format="rawvideo", options=raw_options(self._path.name))
        else:
            self.container = av.open(str(self._path), options=self._options, metadata_errors="replace")
        if not self.container.streams.video:
            raise ValueError(f"{self._path} has no video stream")
        self.stream = self.container.streams.best("video")
        if self.stream is None or self.stream.codec_context is None:
            raise ValueError(f"no decoder is available for {self._path}; convert it to H.264 or FFV1")

    def _index(self) -> None:
        stamps: list[int] = []
        keys: list[int] = []
        hidden: list[int] = []
        count = 0
        for packet in self.container.demux(self.stream):
            if packet.size == 0:
                continue
            if packet.is_corrupt:
                hint = ", or its name gives the wrong size" * (self.container.format.name == "rawvideo")
                raise damaged(self._path, f"frame {count} is incomplete{hint}")
            count += 1
            if packet.is_keyframe:
                keys.append(packet.pts)
            if keys:  # what precedes the first key frame cannot be decoded
                (hidden if packet.is_discard else stamps).append(packet.pts)
            last_duration = packet.duration or 0
            last_end, last_size = (packet.pos or 0) + packet.size, packet.size
        if not stamps:
            raise damaged(self._path, "it has no frames")
        self._check_size(last_end, last_size)
        timed = None not in stamps + keys and len(set(stamps)) == len(stamps)
        if timed and len(hidden) == 1 and hidden[0] > max(stamps) and not self._options:
            # An edit list that hides just the last frame is a muxer's rounding, not a cut.
            self._options = {"ignore_editlist": "1"}
            self._open()
            return self._index()
        self.rate: Fraction | None = self.stream.guessed_rate or self.stream.average_rate
        if timed:
            self._check_length(max(stamps) + last_duration, count)
        # AVI stamps packets in decoding order, which says nothing of where reordered frames are shown.
        if timed and not (self.container.format.name == "avi" and self.stream.codec_context.has_b_frames):
            self._keys = sorted(keys)
            self.stamps: list[int] | None = sorted(stamp for stamp in stamps if stamp >= self._keys[0])
            self._numbers = {stamp: number for number, stamp in enumerate(self.stamps)}
            self.count = len(self.stamps)
        else:
            self.stamps = None
            self.count = sum(1 for _ in self._decode_from(None))

    def _check_size(self, last_end: int, last_size: int) -> None:
        """These formats state no length, but are made of whole frames or of packets of one size."""
        size, kind = self._path.stat().st_size, self.container.format.name
        if (
            (kind == "yuv4mpegpipe" and size > last_end)
            or (kind == "dv" and size % last_size)
            or (kind == "mpegts" and all(size % packet for packet in (188, 192, 204)))
        ):
            raise damaged(self._path, "it ends in the middle of a frame")

    def _check_length(self, end: int, packets: int) -> None:
        """A file cut between two packets looks whole, except against the length in its header."""
        stream, kind = self.stream, self.container.format.name
        seconds, frame = float(end * stream.time_base), 1 / float(self.rate or 25)
        if kind == "avi":
            short = max(end, packets) < stream.frames - 1
        elif "mp4" in kind and stream.duration:
            declared = float((stream.duration + (stream.start_time or 0)) * stream.time_base)
            short = packets < stream.frames and seconds < declared - frame / 2
        elif "matroska" in kind and (clock := stream.metadata.get("DURATION", "")).count(":") == 2:
            declared = sum(float(part) * 60**power for power, part in enumerate(reversed(clock.split(":"))))
            short = seconds < declared - 1.5 * frame
        else:
            short = False
        if short:
            raise damaged(self._path, f"it breaks off after {packets} frames")

    def key_numbers(self) -> list[int]:
        """The first frame, and those that decoding can start at."""
        keys = [] if self.stamps is None else self._keys
        return sorted({0, *(self._numbers[key] for key in keys if key in self._numbers)})

    def __getitem__(self, number: int) -> av.VideoFrame:
        if number in self._cache:
            return self._cache[number]
        key = -1 if self.stamps is None else bisect_right(self._keys, self.stamps[number]) - 1
        key_number = 0 if key < 0 else self._numbers.get(self._keys[key], 0)
        if self._position is not None and key_number - 1 <= self._position < number and self._advance(number):
            return self._cache[number]
        # Some containers seek past the key frame asked for, so fall back to earlier ones, then the start.
        for start in [*(self._keys[k] for k in range(key, max(key - 3, 0), -1)), None]:
            self._decoding = self._decode_from(start)
            if self._advance(number):
                return self._cache[number]
        raise damaged(self._path, f"frame {number} cannot be decoded")

    def _advance(self, wanted: int) -> bool:
        self._position = None
        for number, frame in self._decoding:
            self._cache[number] = frame
            self._cache.move_to_end(number)
            fitting = CACHE_BYTES // sum(plane.buffer_size for plane in frame.planes)
            while len(self._cache) > max(1, min(CACHE_FRAMES, fitting)):
                self._cache.popitem(last=False)
            if number >= wanted:
                self._position = number
                return number == wanted
        return False

    def _decode_from(self, key: int | None) -> Iterator[tuple[int, av.VideoFrame]]:
        if key is None:
            self._open()  # not every container can seek to its first packet
        else:
            try:
                self.container.seek(key, stream=self.stream)
            except av.FFmpegError:
                return
        if self.stamps is None:
            yield from enumerate(self.container.decode(self.stream))
            return
        first = None
        for packet in self.container.demux(self.stream):
            if first is None and packet.is_keyframe:
                first = packet.pts
            if first is not None:
                for frame in packet.decode():
                    # Frames shown before the key frame may lean on pictures that were skipped.
                    if frame.pts in self._numbers and frame.pts >= first:
                        yield self._numbers[frame.pts], frame

    def close(self) -> None:
        if self.container is not None:
            self.container.close()
            self.container = None
