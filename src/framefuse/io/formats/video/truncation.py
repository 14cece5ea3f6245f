"""Telling a cut file from a whole one. FFmpeg plays both, so the container's own sizes must tell."""

import mmap
import struct
from collections.abc import Callable
from pathlib import Path

from ...input.source import damaged
from .ebml import SEGMENT, element_at
from .frames import VideoFrames

_LAST_FRAMES = 4  # the last packet is one of these, even if frames are reordered


def check_whole(path: Path, frames: VideoFrames) -> None:
    kind = frames.container.format.name.split(",")[0]
    if kind == "image2":  # chosen by the suffix
        kind = f"{frames.stream.codec_context.name}_pipe"
    with path.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as data:
        try:
            is_cut = kind in _IS_CUT and _IS_CUT[kind](data)
        except (IndexError, struct.error):  # it ends inside a header
            is_cut = True
    if is_cut or _lacks_packets(kind, frames, path.stat().st_size):
        raise damaged(path, f"it breaks off at frame {frames.count}")
    if kind in ("mpeg", "mpegts") or kind not in _IS_CUT:  # these state no length
        last = range(max(0, frames.count - _LAST_FRAMES), frames.count)
        if any(frames[number].is_corrupt for number in last):
            raise damaged(path, "it ends in the middle of a frame")


def _lacks_packets(kind: str, frames: VideoFrames, size: int) -> bool:
    last = frames.last_packet
    if kind == "mov":
        return any(entry.pos + entry.size > size for entry in frames.stream.index_entries)
    if kind == "mpegts" and frames.broken_sound_at is not None:
        return frames.packet_count - frames.broken_sound_at <= 2  # the demuxer holds two frames back
    if kind == "yuv4mpegpipe":
        return size > (last.pos or 0) + last.size
    return kind == "dv" and size % last.size > 0


def _matroska_is_cut(data: mmap.mmap) -> bool:
    at = 0
    while at < len(data):
        name, start, size = element_at(data, at)
        at = start + (size or 0)  # a live recording leaves sizes open, so look inside
        if name == SEGMENT and size:
            break
    return at > len(data)


def _avi_is_cut(data: mmap.mmap) -> bool:
    at = 0
    while data[at : at + 4] == b"RIFF":
        (size,) = struct.unpack_from("<I", data, at + 4)
        if size == 0xFFFFFFFF:  # written to a pipe, so only its chunks have sizes
            while at < len(data):
                name, size = struct.unpack_from("<4sI", data, at)
                at += 12 if name in (b"RIFF", b"LIST") else 8 + size + size % 2
            return at > len(data)
        if at + size > len(data):  # not counting the header, since some cameras have done so already
            return True
        at += 8 + size + size % 2
    return False


def _quicktime_is_cut(data: mmap.mmap) -> bool:
    at, name, has_fragments = 0, b"", False
    while at + 8 <= len(data):
        size, name = struct.unpack_from(">I4s", data, at)
        if size == 1:
            (size,) = struct.unpack_from(">Q", data, at + 8)
        if size < 8 or at + size > len(data):  # phones append data of their own, which is no box
            return size >= 8 and name in (b"mdat", b"moof", b"moov")
        has_fragments |= name == b"moof"
        at += size
    return name == b"moof" or (has_fragments and name == b"mdat" and at < len(data))


def _asf_is_cut(data: mmap.mmap) -> bool:
    (header,) = struct.unpack_from("<Q", data, 16)
    (packets,) = struct.unpack_from("<Q", data, header + 16)
    properties = data.find(bytes.fromhex("a1dcab8c47a9cf118ee400c00c205365"), 0, header)
    is_broadcast = data[properties + 88] & 1  # its sizes mean nothing
    return not is_broadcast and header + packets > len(data)


def _flv_is_cut(data: mmap.mmap) -> bool:
    at = int.from_bytes(data[5:9]) + 4
    while at < len(data) and data[at] & 0x1F in (8, 9, 18):
        at += 15 + int.from_bytes(data[at + 1 : at + 4])
    stated = data.find(b"\x08filesize\0", 0, 4096)
    return at > len(data) or (stated > 0 and struct.unpack_from(">d", data, stated + 10)[0] > len(data))


def _ogg_is_cut(data: mmap.mmap) -> bool:
    at, has_ended = 0, True
    while data[at : at + 4] == b"OggS":
        has_ended, segments = bool(data[at + 5] & 4), data[at + 26]
        at += 27 + segments + sum(data[at + 27 : at + 27 + segments])
    return at > len(data) or not has_ended


def _mxf_is_cut(data: mmap.mmap) -> bool:
    first = at = data.find(b"\x06\x0e\x2b\x34")
    footer = None
    while data[at : at + 4] == b"\x06\x0e\x2b\x34":
        size, start = data[at + 16], at + 17
        if size & 0x80:
            start += size & 0x7F
            size = int.from_bytes(data[at + 17 : start])
        if footer is None:
            (footer,) = struct.unpack_from(">Q", data, start + 24)
        at = start + size
    return at > len(data) or first + (footer or 0) >= len(data)


def _gif_is_cut(data: mmap.mmap) -> bool:
    def palette(flags: int) -> int:
        return 6 << (flags & 7) if flags & 0x80 else 0

    at = 13 + palette(data[10])
    while data[at] in b"!,":  # a whole file has a trailer to stop at
        at += 2 if data[at] == ord("!") else 11 + palette(data[at + 9])
        while data[at]:
            at += 1 + data[at]
        at += 1
    return False


def _program_stream_is_cut(data: mmap.mmap) -> bool:
    at = 0
    while data[at : at + 3] == b"\0\0\1" and data[at + 3] > 0xB9:
        if data[at + 3] > 0xBA:
            at += 6 + struct.unpack_from(">H", data, at + 4)[0]
        else:
            at += 14 + (data[at + 13] & 7) if data[at + 4] & 0x40 else 12
    return at > len(data)


def _transport_stream_is_cut(data: mmap.mmap) -> bool:
    """Whole if its last packets, of any of the three sizes, start with the sync byte."""
    is_padded = not any(data[-188:])
    return not is_padded and not any(
        all(data[-back - size * k] == 0x47 for k in range(min(3, len(data) // size)))
        for size, back in ((188, 188), (192, 188), (204, 204))
    )


def _exr_is_cut(data: mmap.mmap) -> bool:
    """FFmpeg would leave the missing rows black. After the header, a table says where each block starts."""
    if data[5] & 0x18:  # deep or in several parts, and laid out otherwise
        return False
    at = 8
    while data[at]:
        at = data.find(b"\0", data.find(b"\0", at) + 1) + 1  # past an attribute's name and type
        if not at:
            return True
        at += 4 + struct.unpack_from("<I", data, at)[0]
    at, first, last = at + 1, len(data), 0
    while at < first:
        (start,) = struct.unpack_from("<Q", data, at)
        at, first, last = at + 8, min(first, start), max(last, start)
    last += 16 if data[5] & 2 else 4  # the place of a tile, or of a row
    return last + 4 > len(data) or last + 4 + struct.unpack_from("<I", data, last)[0] > len(data)


def _nut_is_cut(data: mmap.mmap) -> bool:
    """Its last bytes point back to its index."""
    at = len(data) - int.from_bytes(data[-12:-4])
    return at < 0 or data[at : at + 2] != b"NX"


_IS_CUT: dict[str, Callable[[mmap.mmap], bool]] = {
    "matroska": _matroska_is_cut,
    "avi": _avi_is_cut,
    "mov": _quicktime_is_cut,
    "asf": _asf_is_cut,
    "flv": _flv_is_cut,
    "ogg": _ogg_is_cut,
    "mxf": _mxf_is_cut,
    "gif": _gif_is_cut,
    "apng": lambda data: data.rfind(b"IEND\xaeB`\x82") < 0,
    "mpeg": _program_stream_is_cut,
    "mpegts": _transport_stream_is_cut,
    "nut": _nut_is_cut,
    "exr_pipe": _exr_is_cut,
}
