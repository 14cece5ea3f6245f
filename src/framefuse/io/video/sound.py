"""Carrying a video's sound over to the video made from it."""

from collections.abc import Iterator
from fractions import Fraction
from pathlib import Path
from typing import Any

import av

# What each container plays everywhere, and what other sound is encoded to. Matroska takes nearly anything.
_COPIED = {"mp4": ("aac", "mp3", "ac3", "eac3", "alac"), "mov": ("aac", "alac", "pcm_s16le"), "avi": ()}
_ENCODED = {"mp4": "aac", "mov": "aac", "avi": "pcm_s16le", "matroska": "flac"}


class Sound:
    """Every sound track of `source`, from `start` seconds after its first frame, for `length` seconds."""

    def __init__(self, source: Path, output: Any, muxer: str, start: float, length: float) -> None:
        self._output, self._length = output, length
        self._input: Any = av.open(str(source), metadata_errors="replace")
        try:
            video: Any = self._input.streams.best("video")
            self._start = start + float((video.start_time or 0) * video.time_base)
            self._tracks = {
                track.index: self._add(track, muxer)
                for track in self._input.streams.audio
                if track.codec_context is not None
            }
        except BaseException:
            self.close()
            raise
        self._steps, self._time = self._copy(), -1.0

    def _add(self, track: Any, muxer: str) -> tuple[Any, bool]:
        codec = track.codec_context.codec.canonical_name
        if codec in _COPIED.get(muxer, self._output.supported_codecs):
            return self._output.add_stream_from_template(track), True
        layout = {1: "mono", 2: "stereo"}.get(track.layout.nb_channels, track.layout.name)
        stream = self._output.add_stream(_ENCODED[muxer], rate=track.rate, layout=layout)
        stream.bit_rate = 96_000 * track.layout.nb_channels
        return stream, False

    def _copy(self) -> Iterator[float]:
        for packet in self._input.demux():
            if packet.stream.index not in self._tracks or packet.pts is None:
                continue
            stream, copied = self._tracks[packet.stream.index]
            shift = round(self._start / packet.time_base)
            time = float((packet.pts - shift) * packet.time_base)
            if time > self._length + 10:  # tracks are interleaved only roughly
                break
            if not 0 <= time < self._length:
                continue
            if copied:
                packet.pts = packet.dts = packet.pts - shift
                packet.stream = stream
                self._output.mux(packet)
            else:
                for frame in packet.decode():
                    frame.pts, frame.time_base = round(time * frame.rate), Fraction(1, frame.rate)
                    time += frame.samples / frame.rate
                    self._output.mux(stream.encode(frame))
            yield time
        for stream, copied in self._tracks.values():
            if not copied:
                self._output.mux(stream.encode())

    def write_until(self, seconds: float) -> None:
        """Sound goes in beside its frames, or the muxer would hold one of them in memory."""
        while self._time < seconds:
            self._time = next(self._steps, float("inf"))

    def close(self) -> None:
        self._input.close()
