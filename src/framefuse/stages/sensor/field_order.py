"""Interlaced frames as their fields, in the order they were taken."""

import warnings
from dataclasses import dataclass, replace
from typing import Any

import dask.array as da
import numpy as np
from dask.task_spec import TaskRef

from ...imaging.temporal.interlacing import (
    COORDINATE,
    FLAGS,
    commonest_order,
    field_rows,
    judge_scan,
    settle_scan,
)
from ...stack.graph import Frames, Graph, Site
from ...stack.labelled import Stack
from ...stack.levels import Levels
from ...stack.survey import spaced_indices
from ...stack.tiles import whole
from ...stack.types import Array

_SAMPLES = 5
_NAMES = {number: name for name, number in FLAGS.items()}
_WORDS = {"tff": "top field first", "bff": "bottom field first", "progressive": "progressive"}


def split_fields(source: Stack, order: str) -> Stack:
    """Two frames for each one, with NaN in the other field's rows. A progressive frame is repeated whole."""
    frames = Frames(Graph("fields"), source)
    tile = whole(source.frame_shape)
    detector = _Detector.sampling(frames, Site(0, 0, tile)) if order == "auto" else None

    def produce(site: Site, view: int, number: int) -> TaskRef:
        time, is_second = divmod(number, 2)
        scan = order if detector is None else detector.scan(site, view, time)
        frame = frames.at(site, view, time)
        return frames.graph.task("field", (*site.key, view, number), _field, frame, scan, bool(is_second))

    return Stack(frames.gather([tile], produce, count=2 * frames.count), source.axes)


def woven(frames: da.Array, order: str) -> da.Array:
    """Each pair of frames, which are in `LAYOUT`, as the two fields of one."""
    is_first = np.zeros((frames.shape[-2], 1), bool)
    is_first[field_rows(order, False)] = True
    result: da.Array = da.where(is_first, frames[:, :, :, :-1:2], frames[:, :, :, 1::2])
    return result


def is_flagged_interlaced(source: Stack) -> bool:
    """Whether any of a few frames, spread over the series, is flagged as interlaced."""
    if source.labels is None or COORDINATE not in source.labels.coords:
        return False
    rows = source.labels[source.dim("y")].values
    if len(rows) > 1 and rows.dtype.kind in "iuf" and abs(rows[1] - rows[0]) != 1:
        return False  # the rows have been resampled, and are fields no more
    flags = source.labels.coords[COORDINATE].data.reshape(-1)
    sample = np.asarray(flags[spaced_indices(len(flags), _SAMPLES)])
    return bool(np.isin(sample, (FLAGS["tff"], FLAGS["bff"])).any())


def warn_if_interlaced(source: Stack) -> None:
    """For a stage that takes frames as whole."""
    if is_flagged_interlaced(source):
        warnings.warn(
            "the frames are flagged as interlaced, so whatever moves will come out combed; "
            "run deinterlace first",
            stacklevel=3,
        )


def without_flags(source: Stack) -> Stack:
    if source.labels is None:
        return source
    return replace(source, labels=source.labels.drop_vars(COORDINATE, errors="ignore"))


@dataclass(frozen=True, eq=False)
class _Detector:
    frames: Frames
    flags: da.Array | None
    usual: str = "tff"
    has_warned: bool = False

    @classmethod
    def sampling(cls, frames: Frames, site: Site) -> "_Detector":
        """Looks at a few frames now, for the order to assume where neither picture nor flag tells."""
        detector = cls(frames, _flags(frames.stack))
        times = spaced_indices(frames.count, _SAMPLES)
        found = frames.graph.compute([detector.evidence(site, 0, time) for time in times])
        usual = commonest_order([seen if seen in FLAGS else flag for seen, flag in found])
        return replace(detector, usual=usual, has_warned=any(_warn_of_wrong_flag(*pair) for pair in found))

    def evidence(self, site: Site, view: int, time: int) -> TaskRef:
        """How a frame looks, and its flag."""
        graph = self.frames.graph
        around = [self._appearance(site, view, t) for t in (time - 1, time + 1) if 0 <= t < self.frames.count]
        flag = None if self.flags is None else graph.region("flag", (time,), self.flags, [time])
        own = self._appearance(site, view, time)
        return graph.task("evidence", (*site.key, view, time), _evidence, own, around, flag)

    def _appearance(self, site: Site, view: int, time: int) -> TaskRef:
        frames = self.frames
        near = [
            frames.at(site, view, t) if 0 <= t < frames.count else None for t in range(time - 1, time + 2)
        ]
        return frames.graph.task("looks", (*site.key, view, time), _judge_frame, near)

    def scan(self, site: Site, view: int, time: int) -> TaskRef:
        evidence, index = self.evidence(site, view, time), (*site.key, view, time)
        return self.frames.graph.task("scan", index, _scan, evidence, self.usual, self.has_warned)


def _flags(source: Stack) -> da.Array | None:
    if source.labels is None or COORDINATE not in source.labels.coords:
        return None
    flags = source.labels.coords[COORDINATE]
    if flags.dims not in ((), (source.dim("t"),)) or flags.dtype.kind not in "iuf":
        raise ValueError(
            f"the coordinate {COORDINATE} must hold one of {FLAGS} for each frame; or give order"
        )
    return da.atleast_1d(da.asarray(flags.data))


def _judge_frame(near: list[Any]) -> str:
    levels = Levels.measure([frame[:, ::3, ::3] for frame in near if frame is not None])
    before, own, after = (None if frame is None else levels.to_working(frame).mean(axis=0) for frame in near)
    assert own is not None
    return judge_scan(before, own, after)


def _evidence(seen: str, around: list[str], flag: Array | None) -> tuple[str, str | None]:
    # A lone odd frame amid interlaced ones is a jerk or a pause in the motion, not a change of format.
    if around in (["tff", "tff"], ["bff", "bff"]):
        seen = around[0]
    return seen, None if flag is None else _NAMES.get(flag.item())


def _scan(evidence: tuple[str, str | None], usual: str, has_warned: bool) -> str:
    if not has_warned:
        _warn_of_wrong_flag(*evidence)
    return settle_scan(*evidence, usual)


def _warn_of_wrong_flag(seen: str, flag: str | None) -> bool:
    if flag is None or seen not in FLAGS or seen == flag:
        return False
    warnings.warn(
        f"some frames are tagged {_WORDS[flag]} but look {_WORDS[seen]}, and are treated as they look; "
        "give order 'tff' or 'bff' to overrule that",
        stacklevel=2,
    )
    return True


def _field(frame: Array, scan: str, is_second: bool) -> Array:
    field = frame.astype(np.float32)
    if scan != "progressive":
        field[:, field_rows(scan, not is_second)] = np.nan
    return field
