"""Exact random access to the frames of a video."""

from bisect import bisect_right
from collections import OrderedDict
from collections.abc import Iterator
from fractions import Fraction
from itertools import islice
from pathlib import Path
from typing import Any

import av
from av.video.reformatter import Colorspace

from ....stack import memory
from ...input.source import damaged
from .opening import open_container
from .pixels import WITHOUT_TAGS

# Frames decoded on the way to another are kept, because threads ask for neighbours in any order.
CACHE_FRAMES = 64
CACHE_BYTES = 128 * 2**20
ANIMATIONS = ("gif", "apng")  # each frame is drawn over the last, whatever its packet says
_ALPHA_DECODERS = {"vp8": "libvpx", "vp9": "libvpx-vp9"}  # FFmpeg's own decoders ignore WebM's alpha
_TRIAL_FRAMES = 3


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
        self.container = open_container(self._path, self._options)
        films = [s for s in self.container.streams.video if not s.disposition & s.disposition.attached_pic]
        if not films:
            raise ValueError(f"{self._path} has no video stream")
        best = self.container.streams.best("video")
        self.stream = best if best in films else films[0]
        if self.stream.codec_context is None:
            raise ValueError(f"no decoder is available for {self._path}; convert it to H.264 or FFV1")

    def _packets(self) -> Iterator[av.Packet]:
        """Those that give a frame."""
        is_vp8 = self.stream.codec_context.name == "vp8"
        self.broken_sound_at: int | None = None  # after how many frames another track last had a bad packet
        for packet in self.container.demux():
            if packet.stream.index != self.stream.index:
                self.broken_sound_at = self.packet_count if packet.is_corrupt else self.broken_sound_at
            elif packet.size and not (is_vp8 and not memoryview(packet)[0] & 0x10):  # VP8's show_frame bit
                yield packet

    def _index(self) -> None:
        stamps: list[Any] = []
        keys: list[Any] = []
        hidden: list[Any] = []
        kind = self.container.format.name
        self.packet_count = 0
        for packet in self._packets():
            if packet.is_corrupt:
                hint = ", or its name gives the wrong size" * (kind == "rawvideo")
                raise damaged(self._path, f"frame {self.packet_count} is incomplete{hint}")
            self.packet_count += 1
            if not keys if kind in ANIMATIONS else packet.is_keyframe:
                keys.append(packet.pts)
            if keys:  # what precedes the first key frame cannot be decoded
                (hidden if packet.is_discard else stamps).append(packet.pts)
            self.last_packet = packet
        if not stamps:
            raise damaged(self._path, "it has no frames")
        timed = None not in stamps + keys and len(set(stamps)) == len(stamps)
        if timed and len(hidden) == 1 and hidden[0] > max(stamps) and not self._options:
            # An edit list that hides just the last frame is a muxer's rounding, not a cut.
            self._options = {"ignore_editlist": "1"}
            self._open()
            return self._index()
        self.rate: Fraction | None = self.stream.guessed_rate or self.stream.average_rate
        self.stamps: list[int] | None = None
        # AVI stamps packets in decoding order, which says nothing of where reordered frames are shown.
        timed = timed and not (kind == "avi" and self.stream.codec_context.has_b_frames)
        # Where recordings were joined, the clock starts again.
        if not timed or keys != sorted(keys):
            self.count = sum(1 for _ in self._decode_from(None))
        else:
            self._keys = keys
            self._number([stamp for stamp in stamps if stamp >= keys[0]])
            trial = [number for number, _ in islice(self._decode_from(None), _TRIAL_FRAMES)]
            if trial != list(range(len(trial))):  # camcorders may store each field as a packet
                self._number([frame.pts for _, frame in self._decode_from(None)])
        if not self.count:
            raise damaged(self._path, "it has no frames")

    def _number(self, stamps: list[Any]) -> None:
        self.stamps, self.count = sorted(stamps), len(stamps)
        self._numbers = {stamp: number for number, stamp in enumerate(self.stamps)}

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
        room = min(CACHE_BYTES, (memory.spare() or 16 * CACHE_BYTES) // 16)
        for number, frame in self._decoding:
            if self.container.format.name in WITHOUT_TAGS:
                frame.colorspace = Colorspace.ITU601
            self._cache[number] = frame
            self._cache.move_to_end(number)
            fitting = room // sum(plane.buffer_size for plane in frame.planes)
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
        decoder = self.stream.codec_context
        has_alpha = any(k.lower() == "alpha_mode" and v == "1" for k, v in self.stream.metadata.items())
        if has_alpha and _ALPHA_DECODERS.get(decoder.name) in av.codecs_available:
            decoder = av.CodecContext.create(_ALPHA_DECODERS[decoder.name], "r")
        # An empty packet flushes the decoder, but Theora also repeats a frame with one.
        packets = (p for p in self.container.demux(self.stream) if p.size or p.pts is None)
        if self.stamps is None:
            yield from enumerate(frame for packet in packets for frame in decoder.decode(packet))
            return
        first = None
        for packet in packets:
            if first is None and (packet.is_keyframe or packet.pts == self._keys[0]):
                first = packet.pts
            if first is not None:
                for frame in decoder.decode(packet):
                    # Frames shown before the key frame may lean on pictures that were skipped.
                    if frame.pts in self._numbers and frame.pts >= first:
                        yield self._numbers[frame.pts], frame

    def close(self) -> None:
        if self.container is not None:
            self.container.close()
            self.container = None
