import errno
import importlib.util

import numba.core.caching
import pytest

SOURCE = "from framefuse.imaging.compiled import kernel\n\n@kernel\ndef twice(x):\n    return 2 * x\n"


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


def test_a_damaged_cache_is_made_again(fresh_kernel, tmp_path):
    fresh_kernel()(1)
    [index] = tmp_path.rglob("*.nbi")
    index.write_bytes(b"")
    assert fresh_kernel()(21) == 42
    assert index.stat().st_size
