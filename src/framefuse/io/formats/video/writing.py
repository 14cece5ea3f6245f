"""Encoding a stack as video, through PyAV."""

import errno
import math
import warnings
from contextlib import ExitStack, closing
from dataclasses import replace
from fractions import Fraction
from itertools import pairwise
from pathlib import Path
from typing import Any

import av
import numpy as np

from ...labels.layout import Layout
from ...labels.record import to_record
from ...output.outgoing import Outgoing
from .aspect import PLACEHOLDER, TITLED_MUXERS, Y4mWithAspect, replace_placeholder
from .encoders import CONTAINERS, choose_codec
from .stream import VideoStream
from .tags import write_chapters, write_tags
from .timing import Playback, playback_of
from .tracks import MUXERS_WITH_SOUND, Tracks

_FINE_TICK = Fraction(1, 90_000)
_GIF_TICK, _SHORTEST_GIF_FRAME = Fraction(1, 100), 0.02  # players slow down anything shorter
_ONE_RATE = (".avi", ".y4m", ".yuv")
_PHOTO_ATTRS = {"icc_profile": "the ICC profile", "exif": "EXIF"}
_NOT_RECORDED = {"video_tags", "chapters", *_PHOTO_ATTRS}
_DISK_ERRORS = (errno.ENOSPC, errno.EFBIG, errno.EDQUOT, errno.EIO)


def save(path: Path, suffix: str, stack: Outgoing) -> None:
    codec = choose_codec(suffix, stack.codec, stack.crf)
    stack = stack.arranged("pvztyxc")
    layout, muxer = stack.layout, CONTAINERS[suffix][0]
    size = layout.sizes["x"], layout.sizes["y"]
    aspect = Fraction(layout.attrs.get("pixel_aspect", 1)).limit_denominator(1000)
    lost = [f"{what} is left out" for name, what in _PHOTO_ATTRS.items() if name in layout.attrs]
    playback, tick, stamps = _schedule(layout, suffix, lost)
    durations = {start: end - start for start, end in pairwise(stamps)}
    has_placeholder = aspect != 1 and muxer in TITLED_MUXERS
    if aspect != 1 and suffix == ".yuv":
        lost.append("the pixel aspect is left out")
    try:
        with ExitStack() as opened:
            target: Any = str(path.absolute())
            if aspect != 1 and suffix == ".y4m":
                target = Y4mWithAspect(opened.enter_context(path.open("wb")), aspect)
            # PyAV ignores an error on closing the file, so nothing may be left to write by then.
            # FFmpeg counts Y4M of more than 8 bits as an extension.
            options = {"flush_packets": "1", "strict": "-1"} | (
                {"write_crc32": "0"} if has_placeholder else {}
            )
            container = opened.enter_context(av.open(target, "w", muxer, container_options=options))
            video = VideoStream(container, stack, codec, playback, tick, lost)
            write_tags(container, layout.attrs, _record(layout, drops_alpha=video.drops_alpha), lost)
            write_chapters(container, layout.attrs, playback, lost)
            if aspect != 1:
                video.stream.codec_context.sample_aspect_ratio = aspect
            if has_placeholder:
                video.stream.metadata["title"] = PLACEHOLDER
            if tracks := _open_tracks(container, layout, suffix, playback, lost):
                opened.enter_context(closing(tracks))
            container.start_encoding()  # an encoder that refuses does so before any frame is computed
            if lost:
                warnings.warn(f"{stack.name}: {'; '.join(lost)}", stacklevel=3)

            def mux(packets: list[av.Packet]) -> None:
                for packet in packets:
                    packet.duration = durations.get(packet.pts or 0, 0)
                    container.mux(packet)

            for stamp, plane in zip(durations, stack.planes(2 + ("c" in layout.axes)), strict=True):
                mux(video.encode(plane, stamp))
                if tracks:
                    tracks.write_until(float(stamp * tick))
            mux(video.stream.encode())
            if tracks:
                tracks.write_until(math.inf)
    except av.FFmpegError as error:
        if error.errno in _DISK_ERRORS:
            raise OSError(error.errno, f"cannot write {stack.name}: {error.strerror}") from error
        raise OSError(
            f"cannot write {size[0]}×{size[1]} frames as {suffix} video with {codec.encoder} "
            f"({error.strerror}); try .mkv or .tif"
        ) from error
    if has_placeholder:
        replace_placeholder(path, muxer, size, aspect, float(playback.rate))


def _record(layout: Layout, *, drops_alpha: bool) -> str:
    attrs = {name: value for name, value in layout.attrs.items() if name not in _NOT_RECORDED}
    if drops_alpha:
        coords = {name: coordinate for name, coordinate in layout.coords.items() if name != "c"}
        layout = replace(layout, shape=(*layout.shape[:-1], 3), coords=coords)
    return to_record(replace(layout, attrs=attrs))


def _schedule(layout: Layout, suffix: str, lost: list[str]) -> tuple[Playback, Fraction, list[int]]:
    """How the frames will play, the unit of their time stamps, and the stamps with the last frame's end."""
    playback = playback_of(layout)
    if suffix == ".gif":
        if np.diff(playback.edges).min() < _SHORTEST_GIF_FRAME - 1e-6:
            lost.append(".gif plays at most 50 frames a second, so it is slowed down")
        return playback, _GIF_TICK, playback.stamps(_GIF_TICK, _SHORTEST_GIF_FRAME)
    periods = playback.edges * float(playback.rate)
    slots = np.rint(periods).astype(int)
    has_gaps_only = (
        np.abs(periods - slots).max() < 0.05 and np.diff(slots).min() == slots[-1] - slots[-2] == 1
    )
    if suffix == ".avi" and has_gaps_only:  # AVI can skip frames, as a capture from tape does
        return playback, 1 / playback.rate, slots.tolist()
    if not playback.is_even and suffix in _ONE_RATE:
        lost.append(f"{suffix} has one frame rate, so the uneven frame times are evened out")
        playback = playback.evened()
    if playback.is_even:
        return playback, 1 / playback.rate, list(range(len(playback.edges)))
    return playback, _FINE_TICK, playback.stamps(_FINE_TICK, 0.001)  # Matroska counts in milliseconds


def _open_tracks(
    container: Any, layout: Layout, suffix: str, playback: Playback, lost: list[str]
) -> Tracks | None:
    source, times = layout.attrs.get("sound"), layout.coords.get("t")
    if not source or layout.sizes.get("t", 1) < 2:
        return None
    if container.format.name not in MUXERS_WITH_SOUND:
        reason = f"{suffix} cannot hold it"
    elif not Path(source).is_file():
        reason = f"{source} is gone"
    elif times is None or times.units != "s":
        reason = "the frames have no times in seconds"
    elif playback.start is None:
        reason = "the frames no longer play at their own speed"
    else:
        return Tracks(Path(source), container, playback.start, float(playback.edges[-1]), lost)
    lost.append(f"the sound is left out, with any subtitles: {reason}")
    return None
