import numpy as np
import pytest
import xarray as xr
from scenes import photo, texture

import framefuse as ff
from framefuse.stack import tiles
from framefuse.stages.assessing.inspection import explaining_map, probe

SHIFTS = np.array([(0, 0), (0, 2), (0, 0), (3, 0), (0.5, 0.5)])
ARGUMENTS = {"scale": 2, "psf": "binning", "noise": 1}


def burst(scene):
    return ff.degrade(xr.DataArray(scene, dims=list("yx")), shifts=SHIFTS, **ARGUMENTS).compute()


@pytest.mark.parametrize("reference", [None, 2])
def test_maps_show_where_the_other_frames_disagree(reference):
    stack = burst(photo())
    stack[[0, 1, 3, 4], 10:30, 10:30] = texture((4, 20, 20), 0.7)
    support, reliability, residual = (
        explaining_map("super_resolve", stack, {**ARGUMENTS, "reference": reference}, kind)
        .isel(t=2, missing_dims="ignore")
        .to_numpy()
        for kind in ("support", "reliability", "residual")
    )
    hidden, clear = np.s_[34:50, 34:50], np.s_[70:90, 70:90]
    assert reliability[hidden].mean() < 0.05 < 0.15 < reliability[clear].mean() <= 1
    assert support[hidden].mean() < min(0.26, 0.75 * support[clear].mean())  # One frame gives a quarter.
    assert 0.2 < np.nanstd(residual) < 2


@pytest.mark.parametrize("method", ["joint", "shift-add", "nlm", "steering"])
def test_the_probe_finds_where_the_pixel_was_in_each_frame(method, monkeypatch):
    monkeypatch.setattr(tiles, "TILE_SIDE", 64)
    stack = burst(texture((48, 640), 1.5))
    found = probe("super_resolve", stack, {**ARGUMENTS, "method": method}, {"t": 2, "y": 24, "x": 500})
    assert found.weight.sum() == pytest.approx(1)
    for time in (1, 2, 3):
        heaviest = np.flatnonzero(found.time == time)[0]
        np.testing.assert_allclose(
            (found.row[heaviest], found.col[heaviest]), (12, 250) - SHIFTS[time], atol=1
        )
