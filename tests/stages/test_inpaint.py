import numpy as np
import pytest
from scenes import counted, texture
from scipy import ndimage
from skimage import data

import framefuse as ff


def pan(step):
    return np.stack([data.camera()[110:206, 200 + step * t : 296 + step * t] for t in range(7)])


def mask(kind):
    valid = np.ones((7, 96, 96), bool)
    if kind == "dead pixels":
        return np.random.default_rng(0).random((96, 96)) > 0.1
    if kind == "lines":
        valid[3, 20:80:7] = valid[3, 21:80:7] = False
    else:
        valid[3, 30:60, 35:65] = valid[4, 40:70, 30:60] = False
    return valid


@pytest.mark.parametrize(
    ("method", "kind", "step"),
    [
        ("joint", "dead pixels", 2),
        ("joint", "lines", 2),
        ("joint", "cloud", 2),
        ("nlm", "dead pixels", 2),
        ("nlm", "lines", 2),
        ("nlm", "cloud", 0),
    ],
)
def test_gaps_are_filled_from_other_frames(method, kind, step):
    scene, valid = pan(step), mask(kind)
    known = np.broadcast_to(valid, scene.shape)
    spoiled = np.where(known, scene, 255)
    result, alone = (
        ff.inpaint(spoiled, valid=valid, method=method, radius=radius)[3].compute() for radius in (None, 0)
    )
    np.testing.assert_array_equal(result[known[3]], scene[3][known[3]])
    assert np.mean((result - scene[3]) ** 2) < 0.25 * np.mean((alone - scene[3]) ** 2)


@pytest.mark.parametrize("method", ["joint", "nlm"])
def test_what_no_frame_saw_is_filled_from_around_it(method):
    frames = np.full((3, 40, 40), 7.0)
    frames[:, 10:30, 10:30] = frames[1] = np.nan
    np.testing.assert_allclose(ff.inpaint(frames, method=method), 7, atol=0.01)


def test_the_command_takes_a_mask(framefuse_command, tmp_path):
    scene, valid = pan(0), mask("cloud")
    paths = [str(tmp_path / f"{name}.tif") for name in ("in", "out", "valid")]
    ff.write(paths[0], scene * valid)
    ff.write(paths[2], valid.astype(np.uint8))
    assert framefuse_command("inpaint", *paths[:2], "--valid", paths[2]).exit_code == 0
    assert np.abs(ff.read(paths[1]).values - scene)[~valid].mean() < 2


CLOUD = np.hypot(*(np.indices((64, 64)) - 30)) < 14


def revisits(count, drift=0.0):
    """Dates that shake, drift and differ in brightness, with a noise of 1."""
    rng, ground = np.random.default_rng(0), texture((128, 128))
    steps = rng.uniform(-1, 1, (count, 2)) + np.linspace(-drift, drift, count)[:, None]
    frames = np.stack([ndimage.shift(ground, step)[32:96, 32:96] for step in steps])
    frames = frames * rng.uniform(0.7, 1.3, (count, 1, 1)) + rng.uniform(-20, 20, (count, 1, 1))
    return (frames + rng.normal(size=frames.shape)).astype(np.float32)


def error_under_cloud(frames, valid, time, **options):
    filled = ff.inpaint(np.where(valid, frames, np.nan), noise=1, **options)[time].compute()
    return np.sqrt(np.mean((filled - frames[time])[CLOUD] ** 2))


@pytest.mark.parametrize("method", ["joint", "nlm"])
@pytest.mark.parametrize(
    ("cloudy", "lost"),
    [
        (range(8, 33), []),
        ([20], [*range(8, 20), *range(21, 33)]),
        ([20, 22], [18, 19, 21]),
        (range(39), [21]),
    ],
    ids=["long spell", "long outage", "lost neighbours", "clear only at the end"],
)
def test_the_ground_is_found_however_far_away_it_is(method, cloudy, lost):
    frames, valid = revisits(41, drift=8), np.ones((41, 64, 64), bool)
    valid[list(cloudy)], valid[lost] = ~CLOUD, False
    assert error_under_cloud(frames, valid, 20, method=method) < 5  # The ground's own deviation is 35.


def test_a_given_radius_is_not_passed():
    frames, valid = revisits(13), np.ones((13, 64, 64), bool)
    valid[3:10], valid[[5, 7]] = ~CLOUD, False
    assert error_under_cloud(frames, valid, 6, radius=3) > 20
    assert error_under_cloud(frames, valid, 6, radius=4) < 5


def test_slow_drift_uncovers_a_defect_of_the_sensor():
    assert error_under_cloud(revisits(41, drift=28), ~CLOUD, 20) < 10


def test_another_scene_is_not_used():
    frames, valid = revisits(21), np.ones((21, 64, 64), bool)
    valid[2:19] = ~CLOUD
    frames[14:], valid[14:] = texture((64, 64), seed=1), True
    assert error_under_cloud(frames, valid, 10) < 5


def test_frames_are_read_only_as_far_as_needed():
    frames = revisits(60)
    frames[20:31, CLOUD] = np.nan
    lazy, reads = counted(frames, 600)
    filled = ff.inpaint(lazy, noise=1)
    for time, reach in ((325, 9), (350, 3)):
        reads.clear()
        filled[time].compute()
        assert set(reads) == set(range(time - reach, time + reach + 1))


def test_a_hole_that_never_clears_is_not_searched_for_again_and_again():
    frames = np.where(CLOUD, np.nan, texture((64, 64)))[None]
    lazy, reads = counted(frames, 2000)
    filled = ff.inpaint(lazy, noise=1)
    reads.clear()
    filled[1000:1004].compute(scheduler="synchronous")
    assert len(reads) < 450
