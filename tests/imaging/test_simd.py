"""The vector operations and the plain ones that stand in for them agree."""

import importlib.util
import sys
import types

import numba
import numpy as np
import pytest

from framefuse.imaging.filters import separable, stencil
from framefuse.imaging.jit import compiled, simd, simd_choice, simd_plain, simd_vector
from framefuse.imaging.motion import relax
from framefuse.imaging.motion.blocks import sparse_rows
from framefuse.imaging.operators import patch_prior
from framefuse.imaging.warps import spline

WIDTH = simd.WIDTH
OPERATIONS = "spread scratch prefetch load load_within store store_within zipped unzipped".split()  # noqa: SIM905


def noise(*shape, seed=0):
    return np.random.default_rng(seed).uniform(1, 2, shape).astype(np.float32)


def each_operation(ops):
    def run(values, out):
        a, b = ops.load(values, 3), ops.load_within(values, 2 * WIDTH)
        ops.prefetch(values, 1000)
        room = ops.scratch(2)
        ops.store(room, WIDTH, a)
        c = d = ops.spread(3)
        c += a
        c *= 2
        c -= 0.5
        c /= a
        results = (a + b, a - b, a * b, b / a, 1 / a, 2.5 - a, c, d, ops.load(room, WIDTH))
        for row, result in enumerate(results + ops.zipped(a, b) + ops.unzipped(a, b)):
            ops.store(out, row * WIDTH, result)
        ops.store_within(out[:13], 13 * WIDTH, a)
        ops.store_within(out[:14], 13 * WIDTH + 11, a)

    return run


@pytest.mark.parametrize(("ops", "prepare"), [(simd_vector, numba.njit), (simd_plain, lambda run: run)])
def test_each_operation_does_what_numpy_does(ops, prepare):
    values, out = noise(2 * WIDTH + 5), np.zeros((15, WIDTH), np.float32)
    prepare(each_operation(ops))(values, out)
    a, b = values[3 : 3 + WIDTH], np.pad(values[2 * WIDTH :], (0, WIDTH - 5))
    both = np.concatenate([a, b])
    expected = [a + b, a - b, a * b, b / a, 1 / a, 2.5 - a, (2 * (3 + a) - 0.5) / a, 0 * a + 3, a]
    expected += [*np.stack([a, b], 1).reshape(2, -1), both[::2], both[1::2], np.pad(a[:5], (11, 0)), 0 * a]
    np.testing.assert_allclose(out, expected, rtol=1e-6)


def use_plain_operations(monkeypatch, module, *, uncompiled):
    for name, value in list(vars(module).items()):
        if name in OPERATIONS:
            monkeypatch.setattr(module, name, getattr(simd_plain, name))
        elif uncompiled and hasattr(value, "py_func"):
            monkeypatch.setattr(module, name, value.py_func)


def stencil_product():
    return stencil.product(noise(13, 9, 11), noise(9, 11))


def accumulated():
    sums = np.zeros((7, 7, spline.SLOTS), np.float32)
    spline.accumulate(sums, 4 * noise(2, 3, 4) - 3, noise(3, 4, seed=1), noise(3, 4, seed=2), 1.0)
    return spline.slots_first(sums)


def relaxed():
    arrays = noise(2, 6, 9), noise(6, 9, seed=1), noise(3, 6, 9, seed=2), noise(6, 9, seed=3)
    return relax.relax(*arrays, 0.1, 5.0, 0.05, 2, 1.0)


def prior():
    return patch_prior.patch_stencil(
        9 * noise(10, 12), width=1.5, strength=1, floor=0.5, blend=0.1, power=0.3
    )


def mapped(name, maps, *arguments):
    out = np.zeros((2, 70), np.float32)
    getattr(sparse_rows, name)(sparse_rows.terms_of(maps), *arguments, out)
    return out


@pytest.mark.parametrize(
    ("module", "job"),
    [
        (stencil, stencil_product),
        (separable, lambda: separable.correlate(noise(5, 19), noise(3), noise(5), True)),
        (spline, lambda: spline.sample(noise(7, 7), 6 * noise(2, 2, 19) - 6, 1.0)),
        (spline, accumulated),
        (relax, relaxed),
        (patch_prior, prior),
        (sparse_rows, lambda: mapped("linear", noise(2, 3), noise(210), 70)),
        (sparse_rows, lambda: mapped("quadratic", noise(2, 3, 3), noise(3, 70))),
    ],
)
def test_kernels_give_the_same_on_the_plain_operations(module, job, monkeypatch):
    expected = job()
    use_plain_operations(monkeypatch, module, uncompiled=True)
    assert np.nanstd(expected) > 0
    np.testing.assert_allclose(job(), expected, atol=1e-5 * np.nanmax(np.abs(expected)))


def test_a_kernel_compiles_on_the_plain_operations(monkeypatch):
    expected = stencil_product()
    use_plain_operations(monkeypatch, stencil, uncompiled=False)
    monkeypatch.setattr(stencil, "add_product", numba.njit(stencil.add_product.py_func))
    np.testing.assert_allclose(stencil_product(), expected, rtol=1e-5)


@pytest.fixture
def first_start(monkeypatch, tmp_path):
    monkeypatch.delenv(simd_choice.SWITCH, raising=False)
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))


def assert_falls_back(reason):
    with pytest.warns(UserWarning, match=f"slower.*{reason}"):
        assert simd_choice.choose_operations() is simd_plain


def test_the_plain_operations_can_be_forced(monkeypatch):
    monkeypatch.setenv(simd_choice.SWITCH, "1")
    assert_falls_back(simd_choice.SWITCH)


def test_internals_that_fail_to_import_are_done_without(first_start, monkeypatch):
    monkeypatch.setitem(sys.modules, simd_vector.__name__, None)
    assert_falls_back("ModuleNotFoundError")


def test_internals_that_fail_to_compile_are_done_without(first_start, monkeypatch, tmp_path):
    monkeypatch.setattr(simd_vector, "cgutils", types.SimpleNamespace())
    assert_falls_back("AttributeError")
    assert not list(tmp_path.rglob("*.passed"))


def test_operations_that_give_wrong_values_are_done_without(first_start, monkeypatch):
    monkeypatch.setattr(simd_vector, "zipped", simd_vector.unzipped)
    assert_falls_back("ArithmeticError")


def test_the_check_is_made_once_for_each_numba(first_start, monkeypatch):
    assert simd_choice.choose_operations() is simd_vector
    monkeypatch.setattr(simd_vector, "cgutils", types.SimpleNamespace())
    assert simd_choice.choose_operations() is simd_vector
    monkeypatch.setattr(numba, "__version__", "9.0")
    assert_falls_back("numba 9.0")


def test_the_two_paths_are_cached_apart(first_start, monkeypatch, tmp_path):
    source = tmp_path / "which.py"
    source.write_text(
        "from framefuse.imaging.jit.compiled import ARE_PLAIN, kernel\n@kernel\ndef which():\n    return ARE_PLAIN\n"
    )
    for are_plain, hits in ((False, 0), (True, 0), (False, 1), (True, 1)):
        monkeypatch.setattr(compiled, "ARE_PLAIN", are_plain)
        spec = importlib.util.spec_from_file_location("which", source)
        monkeypatch.setitem(sys.modules, "which", module := importlib.util.module_from_spec(spec))
        spec.loader.exec_module(module)
        assert module.which() == are_plain
        assert module.which.stats.cache_hits.total() == hits
