import numpy as np
import pytest

import framefuse as ff


def test_first_frame_is_the_binned_scene_and_the_others_move():
    burst = ff.samples.burst(3, frames=3, noise=0).to_numpy()
    binned = ff.samples.scene().to_numpy().reshape(80, 3, 80, 3).mean(axis=(1, 3))
    np.testing.assert_allclose(burst[0], binned, atol=0.01)
    assert np.abs(burst[1:] - binned).mean(axis=(1, 2)).min() > 1


def test_the_seed_decides_the_burst():
    first, again, other = (ff.samples.burst(frames=2, seed=seed).to_numpy() for seed in (1, 1, 2))
    assert np.array_equal(first, again)
    assert not np.array_equal(first, other)


def test_no_frames_is_an_error():
    with pytest.raises(ValueError, match="frames"):
        ff.samples.burst(frames=0)
