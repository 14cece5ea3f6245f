import numpy as np
import pytest
from skimage import data

import framefuse as ff
from framefuse.stack.labelled import Stack
from framefuse.stages.reconstruction import tile_plan
from framefuse.stages.reconstruction.setup import prepare

SHIFTS = np.array([[0, 0], [1.3, -4], [-2.5, 0.7], [5, 2.2], [0.4, 0.6]])


@pytest.mark.parametrize("has_empty_middle", [False, True])
def test_the_binned_middle_gives_the_mean_position_and_the_drift(monkeypatch, has_empty_middle):
    monkeypatch.setattr(tile_plan, "_MIDDLE", 160)
    monkeypatch.setattr(tile_plan, "_BINNED", 80)
    frames = np.array(ff.degrade(data.camera(), 2, noise=1, shifts=SHIFTS))
    if has_empty_middle:
        frames[:, 40:216, 40:216] = np.nan
    job = prepare("super_resolve", Stack.of(frames), "joint", scale=2, offset=0.5, psf="binning", noise=1)
    target, centre, drift = tile_plan.plan_tiles(job, 1)
    assert target == 1
    assert np.allclose(centre[0, 0], SHIFTS[1] - SHIFTS.mean(axis=0), atol=0.06)
    assert drift == 7
