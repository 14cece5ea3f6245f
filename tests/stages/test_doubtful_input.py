"""Input that would give a wrong result without a word, and its harmless neighbours."""

import numpy as np
import pytest
import xarray as xr

import framefuse as ff
from framefuse.stack.labelled import Stack
from framefuse.stack.survey import survey
from framefuse.stages.assess import _negative_verdict
from framefuse.stages.assessing.excerpt import excerpt

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

FRAMES = np.random.default_rng(0).uniform(1, 255, (4, 32, 32))
HOUR = np.timedelta64(1, "h")


def dated(hours, **coords):
    times = np.datetime64("2024-06-01", "ns") + np.asarray(hours) * HOUR
    return xr.DataArray(FRAMES, {"t": times, **coords}, tuple("tyx"))


@pytest.mark.parametrize("stage", [ff.super_resolve, ff.fuse, ff.calibrate])
def test_an_empty_mask_warns(stage):
    with pytest.warns(UserWarning, match="no pixel is usable in any frame"):
        stage(FRAMES, 2, valid=np.zeros((32, 32), bool))


def test_a_scene_that_is_empty_only_where_surveyed_does_not():
    valid = np.zeros((1500, 1500), bool)
    valid[:20, -20:] = True
    assert np.isnan(survey(Stack.of(np.ones((2, 1500, 1500), "uint8"), valid=valid)).runs).all()


@pytest.mark.parametrize(("step", "lag"), [(384, 384), (384, 120), (24, 24), (24, 11), (1, 1)])
def test_masks_of_other_dates_are_refused(step, lag):
    hours = 13 + step * np.arange(4)
    with pytest.raises(ValueError, match="other dates"):
        ff.fuse(dated(hours), 2, valid=dated(hours + lag) > 9)


@pytest.mark.parametrize(("step", "lag"), [(384, 0), (384, 20), (24, -13), (24, 2), (3, 1)])
def test_masks_of_nearly_the_same_time_or_of_none_are_taken(step, lag):
    hours = 13 + step * np.arange(4)
    mask = dated(hours + lag) > 9
    for valid in (mask, mask.assign_coords(t=range(4)), mask.drop_vars("t"), mask[3:], mask[3]):
        assert Stack.of(dated(hours), valid=valid).valid is not None


@pytest.mark.parametrize("stage", [ff.super_resolve, ff.fuse])
def test_interlaced_frames_warn_until_deinterlaced(stage):
    tape = dated(range(4), field_order=("t", [2] * 4))
    with pytest.warns(UserWarning, match="deinterlace first"):
        stage(tape, 2)
    stage(ff.deinterlace(tape, order="bff", method="line-average"), 2)
    stage(tape.assign_coords(field_order=("t", [0] * 4)), 2)


@pytest.mark.parametrize(
    ("ratio", "verdict"), [(1.3, "Worse than"), (1.01, "No aliasing"), (0.8, "No aliasing")]
)
def test_a_still_that_loses_to_interpolation_has_its_own_verdict(ratio, verdict):
    squares = np.ones((8, 6))
    squares[:, :-1] = ratio
    assert _negative_verdict(8, 8, np.ones(2), 0.4, squares).startswith(verdict)


def test_negative_and_nan_mask_values_are_unusable_in_an_excerpt():
    valid = np.ones((32, 32))
    valid[0, :3] = -1, np.nan, 0
    part = excerpt(Stack.of(FRAMES, valid=valid), 4, None, None, None)
    np.testing.assert_array_equal(np.isnan(part.images[0]), ~(valid > 0))
