import numpy as np
import pytest
from scenes import counted, panning, psnr, texture

import framefuse as ff


def at(places):
    wide = texture((40, 140), sigma=2.5)
    return np.stack([wide[:, place : place + 48] for place in places])


def noisy(clip):
    return clip + np.random.default_rng(0).normal(0, 1.5, clip.shape).astype(np.float32)


@pytest.mark.parametrize(("held", "factor"), [(2, 2), (4, 1)])
def test_drawings_that_are_held_come_to_move_evenly(held, factor):
    clip = noisy(at([2 * (t - t % held) for t in range(9)]))
    result = ff.retime(clip, factor, skip_repeats=True).compute()
    assert min(map(psnr, result, at(range(0, 17, 2 // factor)))) > 38
    np.testing.assert_array_equal(result[:: held * factor], clip[::held])


def test_film_that_was_padded_to_30_moves_evenly_in_any_order():
    clip = at([5 * (4 * t // 5) for t in range(13)])
    result = ff.retime(clip, 1, skip_repeats=True)
    whole, candidates = result.compute(), at(range(64))
    places = [np.abs(candidates - frame)[..., 6:-6].mean(axis=(1, 2)).argmin() for frame in whole[2:-2]]
    assert np.abs(np.diff(places) - 4).max() <= 1
    np.testing.assert_array_equal(result[7], whole[7])


def test_a_lone_repeat_stands_for_a_lost_frame():
    result = ff.retime(at([0, 2, 4, 4, 8, 10]), 1, skip_repeats=True).compute()
    assert min(map(psnr, result + 1e-3, at(range(0, 12, 2)))) > 45


@pytest.mark.parametrize("places", [[0] * 3, [0, 3, 3, 3, 3, 3, 6], [0, 2, 2, 2], range(4)])
def test_still_scenes_long_pauses_and_steady_motion_are_unharmed(places):
    clip = noisy(at(places))
    np.testing.assert_array_equal(ff.retime(clip, 1, skip_repeats=True), clip)


def test_a_cut_stays_where_it_was():
    clip = np.concatenate([at([0, 0, 4, 4]), panning(2, 40, 48, step=(0, 4)).repeat(2, axis=0)])
    result = ff.retime(clip, 2, skip_repeats=True).compute()
    np.testing.assert_array_equal(result[4:9], clip[[2, 2, 2, 2, 4]])


def test_a_frame_reads_only_those_near_it():
    clip, reads = counted(at([0, 0, 2, 2]), 200)
    result = ff.retime(clip, 1, skip_repeats=True)
    reads.clear()
    result[101].compute()
    assert 81 <= min(reads) < max(reads) <= 121


def test_the_command(framefuse_command):
    ff.write("in.tif", at([0, 0, 4, 4, 8]))
    assert framefuse_command("retime", "in.tif", "out.tif", "--factor", 1, "--skip-repeats").exit_code == 0
    assert psnr(ff.read("out.tif")[1] + 1e-3, at([2])[0]) > 45
