"""reference="auto" is the plain mean of the frames that show the scene, and adds nothing to it."""

import warnings

import numpy as np
import pytest
from scenes import photo, texture
from scipy import ndimage

import framefuse as ff
from framefuse.imaging.warps.resample import upscale
from framefuse.stages.reconstruction import still as still_stage

SIDE = 112
GROUND = 200 + photo(SIDE, SIDE) + 0.5 * texture((SIDE, SIDE), 1)
ROWS, COLS = np.indices((SIDE, SIDE))
PARCEL = (np.abs(ROWS - 50) < 26) & (np.abs(COLS - 60 + ROWS / 6) < 24)
INSIDE = np.s_[8:-8, 8:-8]


def recorded(dates, spread=1.0, noise=1.0):
    rng = np.random.default_rng(0)
    shifts = rng.uniform(-spread, spread, (len(dates), 2))
    views = np.stack(
        [ndimage.shift(*pair, mode="reflect") for pair in zip(dates, shifts - shifts.mean(0), strict=True)]
    )
    return np.array(ff.degrade(views, 2, psf="binning", noise=noise))


def still(frames, **options):
    return np.asarray(ff.super_resolve(frames, 2, reference="auto", **options))


def rms(values):
    return np.sqrt(np.mean(np.square(values[INSIDE])))


def coarse_error(result, truth):
    return np.abs(ndimage.gaussian_filter(np.nan_to_num(result / truth - 1), 5)[INSIDE]).max()


CHANGES = {
    "winter": 0.4 * GROUND + 150 + 0.6 * texture((SIDE, SIDE), 1, 5),
    "snow": np.where(PARCEL, 700 + texture((SIDE, SIDE), 1, 6), 1.2 * GROUND),
    "flood": np.where(PARCEL, 40, GROUND),
    "harvest": GROUND + 300 * PARCEL,
    "new crop": GROUND + PARCEL * (250 + 0.5 * texture((SIDE, SIDE), 1, 7) - 0.5 * texture((SIDE, SIDE), 1)),
    "sunlight": GROUND * 1.8,
    "glow": GROUND + 300 * np.exp(-((ROWS - 50) ** 2 + (COLS - 50) ** 2) / 900),
    "stray light": 0.7 * GROUND + 300,
    "negative": 800 - GROUND,
}


@pytest.mark.parametrize("change", CHANGES)
def test_a_date_that_differs_is_still_the_scene(change):
    dates = [GROUND, GROUND, CHANGES[change], GROUND, GROUND]
    with warnings.catch_warnings():
        warnings.simplefilter("error", UserWarning)
        assert coarse_error(still(recorded(dates)), np.mean(dates, axis=0)) < 0.015


@pytest.mark.parametrize("draft", [48, 5])
def test_clouds_are_left_out(draft, monkeypatch):
    monkeypatch.setattr(still_stage, "DRAFT", draft)
    dates = np.stack([GROUND] * 9)
    for time in (1, 4, 7):
        cover = ((texture((SIDE, SIDE), 14, time) - 135) / 40).clip(0, 0.9)
        dates[time] += cover * (900 - GROUND)
    with pytest.warns(UserWarning, match="parts of frames 1, 4, 7: hidden by cloud"):
        result = still(recorded(dates))
    assert coarse_error(result, GROUND) < 0.15 * coarse_error(dates.mean(axis=0), GROUND)


@pytest.mark.parametrize("draft", [48, 6])
@pytest.mark.parametrize(
    ("bad", "times"),
    [("zeros", [0, 1, 2, 3, 5, 6, 8]), ("noise", [0, 1, 3, 4, 5, 8]), ("elsewhere", [2, 4, 8])],
)
def test_frames_that_do_not_show_the_scene_are_left_out_and_named(bad, times, draft, monkeypatch):
    monkeypatch.setattr(still_stage, "DRAFT", draft)
    frames, rng = recorded([GROUND] * 10), np.random.default_rng(1)
    for time in times:
        frames[time] = {
            "zeros": 0,
            "noise": rng.normal(9, 1, (56, 56)),
            "elsewhere": texture((56, 56), 1, time),
        }[bad]
    with pytest.warns(UserWarning, match=f"leaves out frames {', '.join(map(str, times))}:"):
        assert np.nanmean(still(frames)[INSIDE]) == pytest.approx(GROUND[INSIDE].mean(), rel=0.01)


@pytest.mark.parametrize("photons", [0.3, 3])
def test_no_dim_frame_is_taken_for_a_foreign_one(photons):
    frames = np.random.default_rng(0).poisson(
        recorded([photo(SIDE, SIDE)] * 20, noise=0).clip(0) * photons / 100
    )
    with warnings.catch_warnings():
        warnings.simplefilter("error", UserWarning)
        assert np.nanmean(still(frames)) == pytest.approx(frames.mean(), rel=0.01)


def test_a_misplaced_or_turned_frame_does_not_move_the_result():
    frames = recorded([GROUND] * 9, spread=0.3)
    frames[2], frames[5] = np.roll(frames[2], (7, -6), (0, 1)), np.rot90(frames[5], 2)
    assert rms(still(frames) - GROUND) < rms(upscale(recorded([GROUND])[0], 2) - GROUND)
    placed = ff.register(frames[:5], reference="auto").matrices[:, :2, 2]
    assert np.abs(np.delete(placed, 2, axis=0)).max() < 0.3


def test_blurred_frames_count_only_at_coarse_scales():
    sharp = recorded([GROUND] * 6, spread=2)
    soft = recorded([ndimage.gaussian_filter(1.2 * GROUND, 2.5)] * 6, spread=2)
    errors = rms(still(np.concatenate([sharp, soft / 1.2])) - GROUND), rms(still(sharp) - GROUND)
    assert errors[0] < 1.2 * errors[1]
    assert still(np.concatenate([sharp, soft]))[INSIDE].mean() == pytest.approx(
        1.1 * GROUND[INSIDE].mean(), rel=0.005
    )


@pytest.mark.parametrize("count", [12, 120])
def test_fixed_pattern_under_clustered_samples_is_not_amplified(count):
    scene = 500 + 9000 * ndimage.gaussian_filter(1.0 * PARCEL, 2)
    frames = recorded([scene] * count, 0.1, 3) * np.random.default_rng(2).normal(1, 0.015, (56, 56))
    assert rms(still(frames, psf="binning") - scene) < 1.2 * rms(upscale(frames.mean(axis=0), 2) - scene)


def test_a_glint_is_spread_over_the_dates_and_leaves_no_stripes():
    frames = recorded([GROUND] * 8, spread=0.4)
    before = still(frames)
    frames[3, 20:22, 30:32] += 800
    change = (still(frames) - before)[INSIDE]
    assert change.sum() == pytest.approx(4 * 4 * 800 / 8, rel=0.25)
    assert change.min() > -40 and change.max() < 200


@pytest.mark.parametrize("shape", [(1, 1), (1, 40), (3, 9)])
def test_frames_too_small_to_screen_give_their_mean(shape):
    frames = np.random.default_rng(0).normal(100, 5, (6, *shape)) + 20 * np.arange(6)[:, None, None] ** 2
    assert np.nanmean(still(frames, psf="binning", noise=5)) == pytest.approx(frames.mean(), rel=0.02)
