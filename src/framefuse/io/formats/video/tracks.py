"""Carrying a video's sound and subtitles over to the video made from it."""

from collections.abc import Callable, Iterator
from contextlib import closing
from fractions import Fraction
from pathlib import Path
from typing import Any

import av

from .opening import open_container
from .reading import VideoReader

# What each container plays everywhere, and what other sound is encoded to. Matroska takes nearly anything.
_COPIED_SOUND = {
    "mp4": ("aac", "mp3", "ac3", "eac3", "alac"),
    "mov": ("aac", "alac", "pcm_s16le", "pcm_s24le"),
    "webm": ("opus", "vorbis"),
    "avi": (),
}
_ENCODED_SOUND = {"mp4": "aac", "mov": "aac", "avi": "pcm_s16le", "matroska": "flac", "webm": "libopus"}
_LAYOUTS = {1: "mono", 2: "stereo", 3: "3.0", 4: "quad", 5: "5.0", 6: "5.1", 7: "6.1", 8: "7.1"}
_TEXT_CODECS = {"mp4": "mov_text", "mov": "mov_text", "matroska": "subrip", "webm": "webvtt"}
_MATROSKA_SUBTITLES = ("subrip", "ass", "webvtt", "dvd_subtitle", "dvb_subtitle", "hdmv_pgs_subtitle")
_HDR_EXTRAS = ("DOVI_METADATA", "DYNAMIC_HDR_PLUS", "MASTERING_DISPLAY_METADATA")
_MILLISECOND = Fraction(1, 1000)
MUXERS_WITH_SOUND = tuple(_ENCODED_SOUND)

Carrier = Callable[[Any, float], None]  # takes a packet, and its time in the output


class Tracks:
    """The tracks of `source` for `length` seconds from `start`, which is a value of its `t` coordinate."""

    def __init__(self, source: Path, output: Any, start: float, length: float, lost: list[str]) -> None:
        self._output, self._muxer, self._length, self._lost = output, output.format.name, length, lost
        with closing(VideoReader(source)) as reader:
            self._start, film = start - reader.clock_offset, reader.frames.stream.index
            if any(reader.frames[0].side_data.get(kind) is not None for kind in _HDR_EXTRAS):
                lost.append("Dolby Vision and mastering metadata are left out (the HDR colour tags are kept)")
        self._input = open_container(source)
        self._encoders: list[Any] = []
        self._carriers: dict[int, Carrier] = {}
        try:
            for track in self._input.streams:
                if track.index == film:
                    output.streams.video[0].metadata["language"] = track.language or "und"
                else:
                    self._add(track)
        except BaseException:
            self.close()
            raise
        self._steps, self._time = self._carry(), -1.0

    def _add(self, track: Any) -> None:
        if track.type == "attachment" and self._muxer == "matroska":  # the subtitles' fonts
            self._output.add_stream_from_template(track)
            return
        if track.type == "data" and (
            track.name in ("bin_data", "dvd_nav_packet") or "timecode" in track.metadata
        ):
            return  # the container's own bookkeeping: chapters, menus, time code
        add = {"audio": self._add_sound, "subtitle": self._add_subtitles}.get(track.type)
        stream = add(track) if add and track.codec_context is not None else None
        if stream is None:
            self._lost.append(f"track {track.index} ({track.type}) is left out")
            return
        stream.disposition = track.disposition.value
        stream.metadata.update({k: v for k, v in track.metadata.items() if k in ("language", "title")})
        if self._muxer == "avi" and track.language not in (None, "und"):
            self._lost.append(f"the language of track {track.index} is left out")

    def _add_sound(self, track: Any) -> Any:
        channels = track.layout.nb_channels
        if not (channels and track.rate):
            return None
        if track.codec.canonical_name in _COPIED_SOUND.get(self._muxer, self._output.supported_codecs):
            stream = self._output.add_stream_from_template(track)

            def copy(packet: Any, time: float) -> None:
                if 0 <= time < self._length:
                    packet.pts = packet.dts = round(time / packet.time_base)
                    packet.stream = stream
                    self._output.mux(packet)

            self._carriers[track.index] = copy
            return stream
        if channels not in _LAYOUTS:
            return None
        encoder = _ENCODED_SOUND[self._muxer]
        rates = av.Codec(encoder, "w").audio_rates or [track.rate]
        rate = min((each for each in rates if each >= track.rate), default=max(rates))
        stream = self._output.add_stream(encoder, rate=rate, layout=_LAYOUTS[channels])
        stream.bit_rate = 96_000 * channels

        def encode(packet: Any, time: float) -> None:
            for frame in packet.decode() if 0 <= time < self._length else ():
                frame.pts, frame.time_base = round(time * frame.rate), Fraction(1, frame.rate)
                time += frame.samples / frame.rate
                self._output.mux(stream.encode(frame))

        self._carriers[track.index] = encode
        self._encoders.append(stream)
        return stream

    def _add_subtitles(self, track: Any) -> Any:
        codec, text_codec = track.codec.canonical_name, _TEXT_CODECS.get(self._muxer)
        is_copied = codec == text_codec or (self._muxer == "matroska" and codec in _MATROSKA_SUBTITLES)
        if is_copied:
            stream = self._output.add_stream_from_template(track)
        elif text_codec is None or not track.codec.text_sub:
            return None
        elif text_codec == "mov_text":  # its encoder makes the header; the packets are plain
            track.codec_context.open()
            stream = self._output.add_stream(text_codec, time_base=_MILLISECOND)
            stream.codec_context.subtitle_header = track.codec_context.subtitle_header
        else:
            stream = self._output.add_mux_stream(text_codec, time_base=_MILLISECOND)
        if codec == "ass" and not is_copied:
            self._lost.append(f"the styles of the subtitles in track {track.index} are left out")
        previous = -1

        def carry(packet: Any, time: float) -> None:
            nonlocal previous
            end = min(time + float((packet.duration or 0) * packet.time_base), self._length)
            if time >= self._length or (time < 0 and end <= 0):
                return
            data = bytes(packet) if is_copied else b"\n".join(line.dialogue for line in packet.decode())
            if not data:
                return
            cue = av.Packet(
                len(data).to_bytes(2) + data if text_codec == "mov_text" and not is_copied else data
            )
            previous = max(round(1000 * time), previous + 1)  # muxers refuse two cues at one time
            cue.stream, cue.time_base, cue.is_keyframe = stream, _MILLISECOND, True
            cue.pts, cue.dts, cue.duration = previous, previous, max(0, round(1000 * end) - previous)
            self._output.mux(cue)

        self._carriers[track.index] = carry
        return stream

    def _carry(self) -> Iterator[float]:
        for packet in self._input.demux():
            if packet.stream.index not in self._carriers or packet.pts is None:
                continue
            time = float(packet.pts * packet.time_base) - self._start
            if time > self._length + 10 and packet.stream.type == "audio":  # tracks interleave only roughly
                break
            self._carriers[packet.stream.index](packet, time)
            yield time
        for stream in self._encoders:
            self._output.mux(stream.encode())

    def write_until(self, seconds: float) -> None:
        """Tracks go in beside their frames, or the muxer would hold one of them in memory."""
        while self._time < seconds:
            self._time = next(self._steps, float("inf"))

    def close(self) -> None:
        self._input.close()
