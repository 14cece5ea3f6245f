"""Frames of video that start from their solved neighbours."""

import numpy as np
import pytest
from scipy import ndimage
from skimage import data

import framefuse as ff
from framefuse.imaging.warps.resample import upscale
from framefuse.methods.joint.sharing import Sharing

CAMERA = {"psf": "binning", "noise": 1}
EFFORTS = ["fast", "normal", "best"]


def pan(photo, count):
    return np.stack(
        [ndimage.shift(photo.astype(float), (0.7 * t, 1.1 * t))[16:80, 16:80] for t in range(count)]
    )


SCENE = pan(data.camera()[100:196, 200:296], 9)


def error(result, truth):
    return np.sqrt(np.mean((np.asarray(result) - truth)[..., 6:-6, 6:-6] ** 2, axis=(-2, -1)))


@pytest.mark.parametrize("effort", ["fast", "normal"])
@pytest.mark.parametrize("count", range(1, 20))
def test_every_frame_leads_back_to_frames_that_start_from_nothing(effort, count):
    def depth(target):
        parents = Sharing.parents_of(target, count, effort)
        assert not parents or 0 <= parents[0] < target < parents[1] < count
        return 1 + max(map(depth, parents), default=0)

    assert max(map(depth, range(count))) <= 3


@pytest.mark.parametrize("effort", EFFORTS)
def test_a_frame_does_not_depend_on_what_else_is_asked_for(effort):
    video = ff.super_resolve(ff.degrade(SCENE, 2, noise=1).compute(), 2, effort=effort, **CAMERA)
    np.testing.assert_array_equal(video[3], video.compute()[3])


def test_sharing_and_more_effort_are_no_worse():
    frames = ff.degrade(SCENE, 2, noise=1).compute()
    fast, normal, best = (
        error(ff.super_resolve(frames, 2, effort=each, **CAMERA), SCENE).mean() for each in EFFORTS
    )
    alone = error(ff.super_resolve(frames, 2, radius=7, **CAMERA), SCENE).mean()
    assert best < normal < min(fast, 1.02 * alone)


@pytest.mark.parametrize("effort", EFFORTS)
@pytest.mark.parametrize("change", ["cut", "foreign frame", "patch in one frame", "flash"])
def test_what_the_neighbours_lack_is_kept_and_what_they_alone_show_is_not(effort, change):
    scene, other = SCENE.copy(), pan(data.gravel()[:96, :96], 9)
    if change == "cut":
        scene[3:] = other[3:]
    elif change == "foreign frame":
        scene[[0, 6]] = other[[0, 6]]
    elif change == "flash":
        scene[2] = 0.6 * scene[2] + 30
    else:
        scene[2, 20:40, 20:40] = 120
    frames = ff.degrade(scene, 2, noise=1).compute()
    result = np.asarray(ff.super_resolve(frames, 2, effort=effort, **CAMERA))
    assert np.all(error(result, scene) < 1.02 * error(upscale(frames, 2), scene))
    if change == "patch in one frame":
        assert result[2, 25:35, 25:35].std() < 1.5
