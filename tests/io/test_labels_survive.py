from functools import cache

import numpy as np
import pytest
import xarray as xr
from skimage import data

import framefuse as ff

NAMES = ["<GFP> & co", "\"red\" 'µ'"]
# Each stage, and the pixel size in µm that it makes of 0.2.
STAGES = {
    "super_resolve": (lambda s: ff.super_resolve(s, 2, psf=1, noise=1), 0.1),
    "fuse": (lambda s: ff.fuse(s, 2, psf=1, noise=1), 0.1),
    "degrade": (lambda s: ff.degrade(s, 2), 0.4),
    "restore": (lambda s: ff.restore(s, psf=1, noise=1, strength=1), 0.2),
    "inpaint": (lambda s: ff.inpaint(s, noise=1), 0.2),
    "retime": (lambda s: ff.retime(s, 2), 0.2),
    "deinterlace": (lambda s: ff.deinterlace(s, order="tff", rate="frame", noise=1), 0.2),
    "register": (lambda s: ff.register(s).apply(s), 0.2),
    "estimate_motion": (ff.estimate_motion, 0.2),
    "motion_confidence": (lambda s: ff.motion_confidence(s, np.zeros((2, 32, 32, 2))), 0.2),
    "stereo": (lambda s: ff.stereo.unpack(ff.stereo.pack(xr.concat([s, s], "v")), noise=1), 0.2),
}


@cache
def result_of(stage):
    pixels = np.stack([[data.camera()[200 + t : 232 + t, 200:232]] * 2 for t in range(3)])
    coords = {
        "t": ("t", [1.0, 3.0, 5.0], {"units": "s"}),
        "c": NAMES,
        "y": ("y", 10.1 + 0.2 * np.arange(32), {"units": "µm"}),
        "x": ("x", 20.1 + 0.2 * np.arange(32), {"units": "µm"}),
    }
    result = STAGES[stage][0](xr.DataArray(pixels, coords, tuple("tcyx"), attrs={"history": ["acquired"]}))
    return result.copy(data=np.zeros(result.shape, "float32"))  # only the labels are under test


@pytest.mark.parametrize("name", ["a.tif", "a.ome.tif", "a.btf", "a.npy", "a%d.tif", "a%d.png", "a%d.jpg"])
@pytest.mark.parametrize("stage", STAGES)
def test_labels_survive_a_stage_and_a_file(tmp_path, stage, name):
    result, step = result_of(stage), STAGES[stage][1]
    picture = name.endswith(("png", "jpg"))
    if picture:
        result = result.isel({axis: [0] for axis in "vc" if axis in result.dims})
    ff.write(tmp_path / name, result)
    back = ff.read(tmp_path / name)
    for axis, edge in (("y", 10), ("x", 20)):
        np.testing.assert_allclose(back[axis], edge + step * (np.arange(round(6.4 / step)) + 0.5))
        assert back[axis].units == "µm"
    assert back.t.units == "s"
    assert back.t[0] == 1
    np.testing.assert_allclose(back.t, result.t)
    if "motion" not in stage:
        assert list(back.c.values) == NAMES[: 1 if picture else 2]
    assert back.history[0] == "acquired"
    assert back.history[-1]["version"] == ff.__version__
    assert back.history[-1]["stage"] == result.history[-1]["stage"]
