import dataclasses

import numpy as np
import pytest

import framefuse as ff
from framefuse.cli.arguments.method_options import configure
from framefuse.methods import registry

PUBLISHED = [
    (stages.split()[-1], name)
    for name, _, stages in registry._BUILT_IN
    if name
    not in ("joint", "line-average", "flow", "lucas-kanade", "huber", "regularized", "richardson-lucy")
]


@pytest.mark.parametrize(("stage", "name"), PUBLISHED)
def test_each_published_method_has_its_preset_on_the_command_line(stage, name):
    kind = registry.lookup(stage, name)
    assert type(kind.paper()) is kind
    assert configure(kind, [], "paper") == kind.paper()


def test_the_command_runs_the_preset_with_a_change(framefuse_command):
    frames = np.random.default_rng(0).integers(0, 255, (3, 16, 16), np.uint8)
    ff.write("in.tif", frames)
    line = "super-resolve in.tif out.tif -s 2 --psf binning --noise 2 --preset paper"
    assert "is from no paper" in framefuse_command(*line.split()).output
    assert framefuse_command(*line.split(), "--method", "btv-l1", "--set", "iterations=3").exit_code == 0
    method = dataclasses.replace(ff.methods.BTVL1.paper(), iterations=3)
    expected = ff.super_resolve(frames, 2, psf="binning", noise=2, method=method)
    np.testing.assert_allclose(ff.read("out.tif"), expected, atol=1e-3)


def test_a_preset_applies_its_constants_to_the_stored_grey_levels():
    dim = np.random.default_rng(0).integers(100, 120, (3, 40, 40), np.uint8)
    full = dim.copy()
    full[:, :2, :6], full[:, :2, 6:12] = 0, 255

    def difference(method):
        first, second = (ff.fuse(each, 2, method=method, noise=2)[1, 50:, 50:] for each in (dim, full))
        return float(np.nanmax(np.abs(first - second)))

    assert difference(ff.methods.NLM.paper()) < 0.01
    assert difference(dataclasses.replace(ff.methods.NLM.paper(), stretch=True)) > 0.5
