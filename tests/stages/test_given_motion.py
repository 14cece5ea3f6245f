import numpy as np
import pytest
from skimage import data

import framefuse as ff

SCENE = data.camera()[80:208, 180:308].astype(float)
SHIFTS = np.array([(0, 0), (0.5, 1), (2, -0.5), (1.5, 0.5), (-1, 0.3)])
CAMERA = {"psf": "binning", "noise": 1}
BURST = np.asarray(ff.degrade(SCENE, 2, shifts=SHIFTS, **CAMERA))


def registration(shifts):
    matrices = np.tile(np.eye(3), (len(shifts), 1, 1))
    matrices[:, :2, 2] = shifts
    return ff.Registration(matrices=matrices, model="translation", reference=0, shape=BURST.shape[1:])


def error(motion, reference):
    result = ff.super_resolve(BURST, 2, motion=motion, reference=reference, **CAMERA)
    return np.std((np.asarray(result[0] if reference is None else result) - SCENE)[10:-10, 10:-10])


@pytest.mark.parametrize("reference", [None, 0])
@pytest.mark.parametrize("kind", ["registration", "fields", "method"])
def test_the_right_motion_beats_none(kind, reference):
    fields = np.broadcast_to(-np.diff(SHIFTS, axis=0)[:, None, None], (4, 64, 64, 2))
    motion = {"registration": registration(SHIFTS), "fields": fields, "method": "flow"}[kind]
    assert error(motion, reference) < 0.75 * error(registration(0 * SHIFTS), reference)


@pytest.mark.parametrize("motion", [registration(SHIFTS[:3]), np.zeros((2, 64, 64, 2)), "optical"])
def test_motion_that_does_not_fit_is_refused(motion):
    with pytest.raises(ValueError, match=r"give|choose"):
        ff.super_resolve(BURST, 2, motion=motion)
