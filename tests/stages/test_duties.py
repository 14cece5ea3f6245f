"""What every result owes its user, told nothing, over random scenes, offsets, gains, dtypes and masks."""

from dataclasses import dataclass

import numpy as np
import pytest
from scenes import photo, texture
from scipy import ndimage, special

import framefuse as ff
from framefuse.imaging.warps.resample import upscale
from framefuse.stages.reconstruction import still as still_stage

SIDE, SCALE, COUNT, TARGET = 48, 2, 9, 4
INSIDE = np.s_[..., 5:-5, 5:-5]


def binned(image):
    return np.asarray(image, float).reshape(*image.shape[:-2], SIDE, SCALE, SIDE, SCALE).mean(axis=(-3, -1))


def rms(values):
    return np.sqrt(np.mean(np.square(values)))


def spots(places, flux, sigma, side=SIDE * SCALE):
    edges = np.arange(side + 1) - 0.5
    down, across = np.diff(special.erf((edges - places.T[..., None]) / (sigma * 2**0.5))) / 2
    return (down * np.reshape(flux, (-1, 1))).T @ across


def lattice(rng, step, side=SIDE * SCALE):
    line = np.arange(step, side - step / 2, step)
    places = np.stack(np.meshgrid(line, line), axis=-1).reshape(-1, 2)
    return places + rng.uniform(-1.5, 1.5, places.shape)


def shaken(rng, scenes):
    """The target stays where it is, and that is the frames' mean position too."""
    shifts = rng.uniform(-SCALE, SCALE, (len(scenes) // 2, 2))
    shifts = np.concatenate([shifts, [(0, 0)], -shifts])
    return np.stack([ndimage.shift(*pair, mode="reflect") for pair in zip(scenes, shifts, strict=True)])


@dataclass
class Sensor:
    offset: float
    gain: float
    dtype: type

    @classmethod
    def random(cls, rng):
        dtype = rng.choice([np.uint16, np.int32, np.float32, np.float64])
        if np.issubdtype(dtype, np.floating):
            gain = 10 ** rng.uniform(-4, 3)
            return cls(gain * rng.uniform(-300, 300), gain, dtype)
        return cls(rng.uniform(50, 2000), rng.uniform(1, 8), dtype)

    def record(self, rng, photons):
        values = self.offset + self.gain * (rng.poisson(photons.clip(0)) + rng.normal(0, 1.5, photons.shape))
        return (values.round() if np.issubdtype(self.dtype, np.integer) else values).astype(self.dtype)

    def photons(self, values):
        return (np.asarray(values, float) - self.offset) / self.gain


def resolved(rng, photons, reference, scale=SCALE):
    """The frames and the result, both in photons. Some frames lack a patch, which holds nonsense."""
    sensor = Sensor.random(rng)
    frames = sensor.record(rng, photons)
    valid = np.ones(frames.shape, bool)
    for time in rng.choice([0, 1, len(frames) - 1], rng.integers(3)):
        top, left = rng.integers(0, SIDE - 12, 2)
        valid[time, top : top + 12, left : left + 12] = False
    result = ff.super_resolve(np.where(valid, frames, frames.max()), scale, reference=reference, valid=valid)
    return sensor.photons(frames), sensor.photons(result[TARGET] if reference is None else result)


def random_scene(rng):
    side = SIDE * SCALE
    return [
        lambda: photo(side, side, *rng.integers(60, 400, 2)) * rng.uniform(0.5, 6),
        lambda: texture((side, side), rng.uniform(0.6, 2), rng.integers(99)) * rng.uniform(0.5, 6),
        lambda: 10 + spots(rng.uniform(0, side, (40, 2)), rng.uniform(1000, 9000, 40), rng.uniform(1.2, 2.5)),
    ][rng.integers(3)]()


@pytest.mark.parametrize("reference", [None, TARGET, "auto"])
@pytest.mark.parametrize("seed", range(5))
def test_it_agrees_with_the_frames_and_beats_the_plain_alternative(seed, reference):
    rng = np.random.default_rng(seed)
    scene = random_scene(rng)
    lighting = 1 + rng.uniform(-0.03, 0.03) * (np.arange(COUNT) - TARGET)[:, None, None]
    frames, result = resolved(rng, binned(shaken(rng, scene * lighting)), reference)
    noise = rms((frames[TARGET] - binned(scene))[INSIDE])
    assert rms((binned(result) - binned(scene))[INSIDE]) < 1.1 * noise
    assert result[INSIDE].mean() == pytest.approx(scene[INSIDE].mean(), rel=0.015)
    assert rms((result - scene)[INSIDE]) < rms((upscale(frames[TARGET], SCALE) - scene)[INSIDE])


@pytest.mark.parametrize("reference", [None, TARGET, "auto"])
@pytest.mark.parametrize("seed", range(3))
def test_spots_keep_their_flux_and_dig_no_pits(seed, reference):
    rng = np.random.default_rng(seed)
    places = lattice(rng, 24)
    flux = np.resize([1500, 40000], len(places))
    scene = 8 + spots(places, flux, rng.uniform(1.1, 2))
    result = resolved(rng, binned(shaken(rng, [scene] * COUNT)), reference)[1]
    around = [np.hypot(*(np.indices(scene.shape).T - place).T) < 9 for place in places]
    kept = np.array([(result - 8)[near].sum() for near in around]) / flux
    assert kept[1::2] == pytest.approx(1, abs=0.04)
    assert kept[::2].mean() == pytest.approx(1, abs=0.12)
    assert np.nanmin(result) > 8 - 4 * np.sqrt(8 + 1.5**2)


@pytest.mark.parametrize("reference", [None, TARGET, "auto"])
@pytest.mark.parametrize("seed", range(2))
def test_each_cell_keeps_its_own_time_course(seed, reference):
    rng = np.random.default_rng(seed)
    grid = np.indices((SIDE * SCALE,) * 2)
    cells = np.stack([special.expit(7 - np.hypot(*(grid.T - place).T)) for place in lattice(rng, 20)])
    fires = rng.permutation(len(cells)) < 4
    levels = 1 + np.outer([0, 0, 0, 0, 1, 0.6, 0.3, 0.1, 0], fires)
    scenes = 100 + 600 * np.tensordot(levels, cells, 1)
    result = resolved(rng, binned(shaken(rng, scenes)), reference)[1]
    truth = scenes.mean(axis=0) if reference == "auto" else scenes[TARGET]
    tolerance = 0.05 if reference == "auto" else 0.02  # A mean doubts the frames in which much has changed.
    for group in (cells[fires], cells[~fires]):
        around = group.max(axis=0) > 0.05
        assert np.sum(result[around] - 100) == pytest.approx(np.sum(truth[around] - 100), rel=tolerance)


@pytest.mark.parametrize("seed", range(2))
def test_particles_stay_where_their_frame_saw_them(seed):
    rng = np.random.default_rng(seed)
    start = lattice(rng, 10, SIDE)
    paths = start + np.cumsum(rng.normal(0, 0.3, (COUNT, *start.shape)), axis=0)
    frames, result = resolved(rng, 5 + np.stack([spots(at, 800, 1.2, SIDE) for at in paths]), None, 1)
    offsets = np.indices((SIDE, SIDE)).T[None] - paths[TARGET][:, None, None]
    windows = np.exp(-(offsets**2).sum(axis=-1, keepdims=True) / 4)
    ours, theirs = (
        2 * np.sum(windows * offsets * (image.T - 5)[..., None], axis=(1, 2)) / 400
        for image in (result, frames[TARGET])
    )
    towards_the_others = paths.mean(axis=0) - paths[TARGET]
    assert abs(np.sum((ours - theirs) * towards_the_others) / np.sum(towards_the_others**2)) < 0.05


@pytest.mark.parametrize("photons", [0.3, 3])
def test_video_keeps_counted_photons(photons):
    frames = np.random.default_rng(0).poisson(photons * texture((SIDE, SIDE), 3) / 128, (COUNT, SIDE, SIDE))
    assert ff.super_resolve(frames, 1)[3:6].mean().compute() == pytest.approx(frames[3:6].mean(), rel=0.015)


@pytest.mark.parametrize("reference", [None, TARGET, "auto"])
def test_change_in_one_channel_leaves_another_alone(reference):
    rng = np.random.default_rng(0)
    steady = photo(SIDE * SCALE)
    changing = [steady + texture(steady.shape, 2, seed) for seed in range(COUNT)]
    bands = [binned(shaken(np.random.default_rng(1), scenes)) for scenes in ([steady] * COUNT, changing)]
    frames = np.stack(bands, axis=1) + rng.normal(0, 1, (COUNT, 2, SIDE, SIDE))
    together, alone = (
        np.asarray(ff.super_resolve(stack, SCALE, reference=reference, axes="tcyx", psf="binning", noise=1))
        for stack in (frames, frames[:, :1])
    )
    index = (TARGET, 0) if reference is None else 0
    assert rms((together[index] - steady)[INSIDE]) < 1.15 * rms((alone[index] - steady)[INSIDE])


@pytest.mark.parametrize("draft", [48, 5])
@pytest.mark.parametrize("bad", ["black", "foreign", "half cloud"])
def test_rejected_frames_do_not_set_the_brightness(bad, draft, monkeypatch):
    monkeypatch.setattr(still_stage, "DRAFT", draft)
    rng = np.random.default_rng(0)
    scene = 300 + texture((SIDE * SCALE,) * 2, 1.5)
    frames = binned(shaken(rng, [scene] * 13)) + rng.normal(0, 1, (13, SIDE, SIDE))
    for time in (1, 3, 11):
        if bad == "half cloud":
            frames[time, :, : SIDE // 2] = 800 + texture((SIDE, SIDE // 2), 4, time)
        else:
            frames[time] = texture((SIDE, SIDE), 2, time) * (bad == "foreign")
    result = np.asarray(ff.super_resolve(frames, SCALE, reference="auto"))
    for half in (np.s_[6:-6, 6:40], np.s_[6:-6, -40:-6]):
        assert result[half].mean() == pytest.approx(scene[half].mean(), rel=0.01)


@pytest.mark.parametrize("count", [3, 7])
def test_a_changing_series_is_no_worse_than_its_aligned_mean(count):
    rng = np.random.default_rng(count)
    ground = texture((SIDE * SCALE,) * 2, 0.8)
    dates = np.stack(
        [ground * rng.uniform(0.8, 1.2) + texture(ground.shape, 2, n + 1) / 2 for n in range(count)]
    )
    frames = binned(shaken(rng, dates)) + rng.normal(0, 1, (count, SIDE, SIDE))
    result, truth = np.asarray(ff.super_resolve(frames, SCALE, reference="auto")), dates.mean(axis=0)
    assert rms((result - truth)[INSIDE]) < rms((upscale(binned(truth), SCALE) - truth)[INSIDE])


@pytest.mark.parametrize("reference", [TARGET, "auto"])
@pytest.mark.parametrize("seed", range(2))
def test_frames_that_are_already_aligned_gain_no_false_detail(seed, reference):
    rng = np.random.default_rng(seed)
    scene = 100 + ndimage.gaussian_filter(150.0 * (texture((144, 144), 1.5, seed) > 170), 0.7)
    shifts = rng.uniform(-3, 3, (15, 2))
    frames = [
        ndimage.shift(scene, by, mode="reflect").reshape(48, 3, 48, 3).mean(axis=(1, 3)) for by in shifts
    ]
    frames = np.stack(
        [ndimage.shift(*pair, mode="reflect") for pair in zip(frames, -shifts / 3, strict=True)]
    )
    frames += rng.normal(0, 1, frames.shape)
    result = np.asarray(ff.super_resolve(frames, 3, reference=reference))
    assert rms((result - scene)[12:-12, 12:-12]) < rms((upscale(frames[TARGET], 3) - scene)[12:-12, 12:-12])
