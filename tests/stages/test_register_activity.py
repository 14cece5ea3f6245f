"""Registering movies whose brightness comes and goes."""

import numpy as np
import pytest
from scipy import ndimage
from sensors import SIDE, drift_error, recorded, rms, spots

import framefuse as ff

TIMES = np.linspace(0, 1, 120)
SHIFTS = np.c_[3 * TIMES, 1.5 * np.sin(3 * TIMES)]


@pytest.fixture(scope="module")
def blinking():
    """Molecules along filaments, of which a few are on in each frame."""
    rng = np.random.default_rng(0)
    start, end = rng.uniform(0, 64, (2, 8, 1, 2))
    molecules = (start + rng.random((8, 200, 1)) * (end - start)).reshape(-1, 2)
    return recorded(
        rng, np.stack([5 + spots(rng.choice(molecules, 12) + shift, 600, 1.2, 64) for shift in SHIFTS])
    )


@pytest.mark.parametrize("reference", ["auto", "previous", 7])
def test_groups_follow_the_drift_of_a_blinking_movie(blinking, reference):
    ticks = []
    found = ff.register(blinking, group=24, reference=reference, progress=lambda *tick: ticks.append(tick))
    assert drift_error(found, SHIFTS) < 0.15
    assert not found.failed.any()
    assert ticks[-1] == (120, 120)
    if reference == 7:
        np.testing.assert_allclose(found.matrices[7], np.eye(3))


def test_single_frames_of_it_fail_and_the_warning_names_groups(blinking):
    with pytest.warns(UserWarning, match="a larger group"):
        assert ff.register(blinking[:20]).failed.mean() > 0.5


@pytest.mark.parametrize("group", [0, 120, 2.5])
def test_a_group_must_be_shorter_than_the_movie(blinking, group):
    with pytest.raises(ValueError, match="group is"):
        ff.register(blinking, group=group)


def firing_cells(seed, resting, photons, count):
    rng = np.random.default_rng(seed)
    y, x = np.indices((SIDE, SIDE))
    cells = np.stack([np.hypot(y - v, x - u) < 4 for v, u in rng.uniform(0, SIDE, (40, 2))])
    levels = resting * rng.uniform(0.3, 1, 40) + (rng.random((count, 40)) < 0.2) * rng.uniform(
        1, 3, (count, 40)
    )
    return recorded(
        rng, photons * (0.5 + ndimage.gaussian_filter(np.tensordot(levels, cells, 1), (0, 0.9, 0.9)))
    )


@pytest.mark.filterwarnings("ignore:.*matched nothing")
@pytest.mark.parametrize(("resting", "photons", "limit"), [(1, 500, 0.05), (0.3, 30, 0.3)])
def test_the_dense_model_does_not_take_firing_for_motion(resting, photons, limit):
    field = np.asarray(ff.register(firing_cells(0, resting, photons, 8), model="dense").field)
    assert rms(field - field.mean(axis=0)) < limit
