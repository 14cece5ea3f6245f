"""Who takes part in each task of compare.py, and how one of them is timed."""

import time
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import peers
from isolation import peak_megabytes
from peers import Measured

_LINE = np.exp(-0.5 * (np.arange(-1, 2) / 0.7) ** 2)
# The camera that BTV-L1 assumes.
VIDEO = {"scale": 2, "psf": np.outer(_LINE, _LINE) / _LINE.sum() ** 2, "noise": 1, "offset": 0}
BURST = {"scale": 3, "psf": "binning", "noise": 2}


def ours(stage: str, frames: np.ndarray, **options: Any) -> np.ndarray:
    import framefuse as ff

    result = getattr(ff, stage)(frames, axes="tyx", **options)
    return np.asarray(result.matrices)[:, :2, 2] if stage == "register" else np.asarray(result)


def first_frame(frames: np.ndarray) -> np.ndarray:
    return peers.cubic_spline(frames[:1], 3, 1)[0]


_resolve = partial(ours, "super_resolve")
CONTENDERS: dict[str, dict[str, Callable[[np.ndarray], np.ndarray | Measured]]] = {
    "video": {
        "cubic spline": partial(peers.cubic_spline, scale=2, offset=0),
        "OpenCV BTV-L1": peers.btv_l1,
        **{
            f"framefuse {effort}": partial(_resolve, effort=effort, **VIDEO)
            for effort in ("fast", "normal", "best")
        },
        "framefuse normal, camera unknown": partial(_resolve, scale=2, offset=0),
    },
    "still": {
        "cubic spline": first_frame,
        "drizzle with pystackreg": partial(peers.drizzle, scale=3),
        "framefuse": partial(_resolve, reference=0, **BURST),
        "framefuse, camera unknown": partial(_resolve, reference=0, scale=3),
    },
    "register": {
        "scikit-image": peers.phase_correlation,
        "pystackreg": peers.stackreg,
        "framefuse": partial(ours, "register", reference=0),
    },
    "deinterlace": {
        "FFmpeg bwdif": peers.bwdif,
        "framefuse": partial(ours, "deinterlace", order="tff"),
    },
}


def measure(task: str, name: str, inputs: list[np.ndarray]) -> list[Measured]:
    run, found = CONTENDERS[task][name], []
    run(np.ascontiguousarray(inputs[0][:6, :64, :64]))  # Imports and compiles.
    for frames in inputs:
        start = time.perf_counter()
        result = run(frames)
        seconds = time.perf_counter() - start
        found.append(result if isinstance(result, Measured) else Measured(result, seconds, peak_megabytes()))
    return found
