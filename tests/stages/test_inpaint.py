import numpy as np
import pytest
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
