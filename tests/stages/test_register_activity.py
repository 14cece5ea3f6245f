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


def firing_cells(fields, resting, photons, cells=40, dark=0):
    """Seen through (t, 2, y, x) displacements. A share of the cells is `dark` until it fires."""
    rng, at = np.random.default_rng(0), np.indices((SIDE, SIDE))
    discs = np.stack([np.hypot(at[0] - v, at[1] - u) < 4 for v, u in rng.uniform(0, SIDE, (cells, 2))])
    rest = resting * rng.uniform(0.3, 1, cells) * (rng.random(cells) >= dark)
    levels = rest + (rng.random((len(fields), cells)) < 0.2) * rng.uniform(1, 3, (len(fields), cells))
    scenes = 0.5 + ndimage.gaussian_filter(np.tensordot(levels, discs, 1), (0, 0.9, 0.9))
    views = [
        ndimage.map_coordinates(scene, at + field, mode="nearest")
        for scene, field in zip(scenes, fields, strict=True)
    ]
    return recorded(rng, photons * np.array(views))


def dense_errors(frames, fields):
    found = np.moveaxis(np.asarray(ff.register(frames, model="dense").field), -1, 1)
    return (found - fields)[..., 8:-8, 8:-8]


@pytest.mark.parametrize("drift", [0, 1.5])
@pytest.mark.parametrize(
    ("specimen", "limit"),
    [
        ({"resting": 1, "photons": 500}, 0.05),
        ({"resting": 0.5, "photons": 20}, 0.2),
        ({"resting": 0.6, "photons": 200, "dark": 0.4}, 0.2),
        ({"resting": 0.5, "photons": 200, "cells": 130}, 0.15),
    ],
)
def test_the_dense_model_does_not_take_firing_for_motion(specimen, limit, drift):
    fields = np.random.default_rng(1).normal(0, drift, (10, 2, 1, 1))
    errors = dense_errors(firing_cells(fields, **specimen), fields)
    assert rms(errors - errors.mean(axis=(0, 2, 3), keepdims=True)) < limit
    is_plain_shift = np.ptp(errors, axis=(2, 3)).max(axis=1) < 1e-3
    assert is_plain_shift.mean() >= 0.8


def test_the_dense_model_follows_tissue_that_bends_while_it_fires():
    y, x = np.indices((SIDE, SIDE))
    fields = np.array([[np.sin(x / 25 + phase), np.cos(y / 20 + 2 * phase)] for phase in range(10)])
    errors = dense_errors(firing_cells(fields, 1, 500), fields)
    assert rms(errors - errors.mean(axis=0)) < 0.2 < 0.6 < rms(fields)
