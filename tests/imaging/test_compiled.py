import errno
import gc
import importlib.util

import numba.core.caching
import pytest

from framefuse.imaging.jit.compiled import inlined

SOURCE = "from framefuse.imaging.jit.compiled import kernel\n\n@kernel\ndef twice(x):\n    return 2 * x\n"


@pytest.fixture
def fresh_kernel(tmp_path, monkeypatch):
    monkeypatch.setattr(numba.config, "CACHE_DIR", "")
    monkeypatch.syspath_prepend(tmp_path)
    (tmp_path / "doubling.py").write_text(SOURCE)
    return lambda: importlib.reload(importlib.import_module("doubling")).twice


def test_a_full_disk_under_the_cache_does_not_stop_the_job(fresh_kernel, monkeypatch, tmp_path):
    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(numba.core.caching.IndexDataCacheFile, "_save_data", full)
    assert fresh_kernel()(21) == 42
    assert not list(tmp_path.rglob("*.nbi"))


@pytest.mark.parametrize("collects", [True, False])
def test_compiling_leaves_the_garbage_collector_as_it_was_even_if_it_fails(collects):
    def negative(x):
        return -x

    negative.__module__ = "framefuse.imaging.jit.compiled"
    negative = inlined(negative)
    (gc.enable if collects else gc.disable)()
    try:
        assert negative(1) == -1
        assert gc.isenabled() == collects
        with pytest.raises(numba.TypingError):
            negative(None)
        assert gc.isenabled() == collects
    finally:
        gc.enable()


def test_a_damaged_cache_is_made_again(fresh_kernel, tmp_path):
    fresh_kernel()(1)
    [index] = tmp_path.rglob("*.nbi")
    index.write_bytes(b"")
    assert fresh_kernel()(21) == 42
    assert index.stat().st_size
