"""On a first run, a second process compiles into numba's cache the kernels that the job will need last.

numba compiles one kernel at a time, so threads cannot help. The job never waits for this process: whatever
it does not find in the cache, it compiles itself.
"""

import atexit
import importlib
import multiprocessing
import os
import subprocess
import sys
import threading
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

from numba import boolean, float32, float64, intp

SWITCH = "FRAMEFUSE_COMPILE_AHEAD"
# Held while the cache is written. Stopping halfway could leave its index pointing to older code.
cache_lock = threading.Lock()

_LINE, _PLANE, _PLANES = float32[::1], float32[:, ::1], float32[:, :, ::1]
# In the order in which the default method needs them, from about the middle of its compiling on.
_LATE_KERNELS = [
    ("warps.spline", "_transpose", (_PLANES, _PLANES)),
    ("filters.stencil", "add_product", (_PLANES, _PLANE, _PLANE)),
    ("optimize.solvers", "cg_step", (_PLANE, _PLANE, _PLANE, _PLANE, _PLANE, float64)),
    ("registration.alignment", "_displacement", (float64[:, ::1], intp, intp)),
    ("filters.slow_mean", "slow_mean", (_PLANE, intp, _LINE)),
    ("registration.alignment", "_centre", (_PLANE, _PLANE, _PLANES, _PLANE, boolean)),
    ("registration.alignment", "_moments", (_PLANE, _PLANE, _PLANES, _PLANES, _PLANE, float64, float64)),
    ("registration.aligner", "_normalized_detail", (_PLANE, boolean[:, ::1], _LINE)),
    ("operators.patch_prior", "_fill", (_PLANES, _PLANE, _LINE, _PLANE, float32, float32, float32)),
    ("operators.curvature", "_add", (_PLANES, _PLANE, _PLANE)),
    ("operators.normal_equations", "_hold_within", (_PLANES, _PLANE, _PLANES, _PLANE, _PLANE)),
]


def late_kernels() -> Iterator[tuple[Any, tuple[Any, ...]]]:
    for module, name, arguments in _LATE_KERNELS:
        yield getattr(importlib.import_module(f"..{module}", __package__), name), arguments


def start() -> None:
    """Does nothing where a second process is unwanted or cannot help."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    # In a program that embeds Python, the executable is that program.
    is_python = Path(sys.executable or "").name.lower().startswith("python") and not hasattr(sys, "frozen")
    is_worker = multiprocessing.parent_process() is not None
    if os.environ.get(SWITCH) == "0" or cores < 2 or is_worker or not is_python:
        return
    # It must find the same modules as this process, and none in the current folder besides.
    paths = os.pathsep.join(str(Path(path).absolute()) for path in sys.path)
    with suppress(OSError):
        process = subprocess.Popen(
            [sys.executable, "-P", "-c", f"import gc; gc.disable(); from {__name__} import serve; serve()"],
            env=os.environ | {SWITCH: "0", "PYTHONPATH": paths},
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            start_new_session=True,  # Ctrl-C is for the job, whose end then stops this.
            creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
        )
        threading.Thread(target=process.wait, daemon=True).start()
        atexit.register(_stop, process)


def _stop(process: "subprocess.Popen[bytes]") -> None:
    assert process.stdin is not None
    process.stdin.close()
    try:
        process.wait(2)
    except subprocess.TimeoutExpired:
        process.kill()


def serve() -> None:
    """The second process. It ends with its list, or when its input closes, as it does however the job ends."""
    threading.Thread(target=_leave_with_the_job, daemon=True).start()
    try:
        for kernel, arguments in late_kernels():
            kernel.compile(arguments)
    finally:
        os._exit(0)


def _leave_with_the_job() -> None:
    os.read(0, 1)
    with cache_lock:
        os._exit(0)
