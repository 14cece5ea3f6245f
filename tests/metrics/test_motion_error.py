import dask.array as da
import numpy as np
import pytest

import framefuse as ff


@pytest.mark.parametrize("kind", [np.array, da.array])
def test_the_mean_distance_leaves_out_only_unknown_truth(kind):
    motion, truth = kind([[4, 5], [1, 0], [9, 9]]), kind([[1, 1], [1, 1], [np.nan, 0]])
    assert np.array_equal(
        np.asarray(ff.metrics.endpoint_error(motion, truth)), [5, 1, np.nan], equal_nan=True
    )
    assert ff.metrics.mean_absolute_deviation(motion, truth) == 3
    assert np.isnan(ff.metrics.mean_absolute_deviation(truth, motion))


@pytest.mark.parametrize(
    ("truth", "cause"),
    [(np.ones((3, 2)), "same shape"), ((1, 2, 3), "last axis"), ((np.nan, 0), "no finite")],
)
def test_bad_truth_is_refused(truth, cause):
    with pytest.raises(ValueError, match=cause):
        ff.metrics.mean_absolute_deviation(np.ones((4, 2)), truth)
