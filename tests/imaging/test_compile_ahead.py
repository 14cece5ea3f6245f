import subprocess
import types
from unittest.mock import Mock

import numba
import numpy as np
import pytest

import framefuse as ff
from framefuse.imaging.filters import separable, stencil
from framefuse.imaging.jit import compile_ahead, compiled
from framefuse.imaging.optimize import solvers


def test_the_list_holds_only_what_the_default_method_uses():
    np.asarray(ff.super_resolve(ff.samples.burst(3, frames=5), 3, reference=0))
    # What only cached kernels call is not loaded by itself, so call that from Python.
    plane = np.ones((6, 6), np.float32)
    solvers.conjugate_gradient(
        lambda x: x + stencil.product(np.zeros((13, 6, 6), np.float32), x), plane, 0 * plane, 1
    )
    for kernel, arguments in compile_ahead.late_kernels():
        assert arguments in kernel.signatures, kernel


@pytest.fixture
def popen(monkeypatch):
    monkeypatch.delenv(compile_ahead.SWITCH, raising=False)
    monkeypatch.setattr(compile_ahead.os, "sched_getaffinity", lambda _: {0, 1}, raising=False)
    monkeypatch.setattr(compile_ahead.multiprocessing, "parent_process", lambda: None)
    monkeypatch.setattr(compile_ahead.atexit, "register", Mock())
    monkeypatch.setattr(subprocess, "Popen", Mock())
    return subprocess.Popen


def begin_compiling(kernel):
    listener = compiled._FirstRun()
    for _ in range(2):
        listener.on_start(types.SimpleNamespace(data={"dispatcher": kernel}))


def test_one_process_starts_on_an_empty_cache_and_is_stopped_at_exit(popen, monkeypatch, tmp_path):
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    begin_compiling(compiled.kernel(separable.correlate.py_func))
    popen.assert_called_once()
    stop, process = compile_ahead.atexit.register.call_args.args
    process.wait.side_effect = lambda *limit: limit and Mock(side_effect=subprocess.TimeoutExpired("", 2))()
    stop(process)
    process.stdin.close.assert_called_once()
    process.kill.assert_called_once()


def test_none_starts_on_a_warm_cache_or_without_one(popen, monkeypatch):
    monkeypatch.setenv(compile_ahead.SWITCH, "0")
    separable.correlate(np.ones((2, 2), np.float32), *np.ones((2, 1), np.float32), True)
    monkeypatch.delenv(compile_ahead.SWITCH)
    begin_compiling(separable.correlate)
    begin_compiling(numba.njit(separable.correlate.py_func))
    popen.assert_not_called()


@pytest.mark.parametrize(
    "hinder",
    [
        lambda patch: patch.setenv(compile_ahead.SWITCH, "0"),
        lambda patch: patch.setattr(compile_ahead.os, "sched_getaffinity", lambda _: {0}),
        lambda patch: patch.setattr(compile_ahead.multiprocessing, "parent_process", object),
        lambda patch: patch.setattr(compile_ahead.sys, "executable", "/opt/qgis"),
    ],
)
def test_none_starts_where_it_is_unwanted(popen, monkeypatch, hinder):
    hinder(monkeypatch)
    compile_ahead.start()
    popen.assert_not_called()


def test_the_job_goes_on_if_none_can_start(popen):
    popen.side_effect = OSError
    compile_ahead.start()
    popen.assert_called_once()
    compile_ahead.atexit.register.assert_not_called()
