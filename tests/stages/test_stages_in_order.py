"""`fuse`, `super_resolve` and `assess` of a stack that `Registration.apply` made."""

import gc
import json
import pickle
import weakref

import dask.array as da
import numpy as np
import pytest
import xarray as xr
from registrations import shifts, turns
from scenes import counted, photo

import framefuse as ff
from framefuse.stack import tiles
from framefuse.stack.labelled import Stack
from framefuse.stages.registration import provenance
from framefuse.stages.registration.original_samples import as_registered, original_samples
from framefuse.stages.sensor import Sensor

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

SHAPE, COUNT = (40, 48), 9
CAMERA = {"psf": "binning", "noise": 0.5}
STEPS = np.random.default_rng(0).uniform(-3, 3, (COUNT, 2))
DRIFT = shifts(STEPS, SHAPE)


def scene(y, x):
    """Waves, some of which are too fine for one frame."""
    rng = np.random.default_rng(1)
    speeds, angles, phases = np.linspace(0.2, 4.2, 40), *rng.uniform(0, 2 * np.pi, (2, 40))
    along = np.multiply.outer(y, np.sin(angles)) + np.multiply.outer(x, np.cos(angles))
    return 128 + (10 / (1 + speeds) * np.sin(speeds * along + phases)).sum(axis=-1)


def fine_grid(shape):
    return (np.indices(np.multiply(shape, 2)) - 0.5) / 2


def filmed(registration):
    """Frames that `registration` puts exactly on the scene."""
    points = fine_grid(SHAPE).reshape(2, -1).T
    places = [registration.apply_points(np.insert(points, 0, t, axis=1))[:, 1:].T for t in range(COUNT)]
    fine = np.reshape([scene(*place) for place in places], (COUNT, SHAPE[0], 2, SHAPE[1], 2))
    return fine.mean(axis=(2, 4)).astype(np.float32)


def labelled(frames):
    coords = {"y": 100.0 + 10 * np.arange(SHAPE[0]), "x": 10.0 * np.arange(SHAPE[1])}
    return xr.DataArray(frames, coords, ("t", "y", "x"))


def error(result, truth=None, border=14):
    truth = scene(*fine_grid(SHAPE)) if truth is None else truth
    return np.sqrt(np.mean((np.asarray(result) - truth)[..., border:-border, border:-border] ** 2))


def moving(model):
    if model == "translation":
        return DRIFT
    matrices, dense = DRIFT.matrices @ turns(np.linspace(-25, 25, COUNT), SHAPE).matrices, {}
    if model == "homography":
        matrices[:, 2, :2] = 2e-4 * STEPS
    if model == "dense":
        matrices = DRIFT.matrices
        dense = {"grid": np.random.default_rng(0).uniform(-0.8, 0.8, (COUNT, 2, 4, 4)), "spacing": 16}
    return ff.Registration(matrices=matrices, model=model, reference="auto", shape=SHAPE, **dense)


FRAMES = filmed(DRIFT)


@pytest.mark.parametrize("reference", [4, "auto", None])
@pytest.mark.parametrize("model", ["translation", "rigid", "homography", "dense"])
def test_the_result_has_the_finer_detail_in_the_registered_position(model, reference):
    registration = moving(model)
    steady = registration.apply(filmed(registration))
    ours, interpolated = (
        ff.super_resolve(stack, 2, reference=reference, **CAMERA)[4 if reference is None else ...]
        for stack in (steady, np.asarray(steady))
    )
    assert error(ours) < 0.6 * error(interpolated)


@pytest.mark.parametrize("method", ["shift-add", "nlm", "steering", "btv-l1", "map", "catv"])
def test_every_method_does_as_well_as_on_the_originals(method):
    chained, direct = (
        ff.super_resolve(stack, 2, method=method, reference=4, **CAMERA)
        for stack in (DRIFT.apply(FRAMES), FRAMES)
    )
    assert error(chained) < 1.1 * error(direct, scene(*fine_grid(SHAPE) + STEPS[4, :, None, None]))


@pytest.mark.parametrize("model", ["translation", "rigid"])
def test_a_cropped_result_lies_where_its_coordinates_say(model):
    registration = moving(model)
    steady = registration.apply(labelled(filmed(registration)), border="crop").isel(
        t=slice(1, None), x=slice(2, None)
    )
    still = ff.super_resolve(steady, 2, reference="auto", **CAMERA).compute()
    assert still.shape == (2 * steady.sizes["y"], 2 * steady.sizes["x"])
    assert np.isfinite(still).all()
    assert error(still, scene(*np.meshgrid((still.y - 100) / 10, still.x / 10, indexing="ij")), 2) < 3
    assert [step["stage"] for step in still.history] == ["register", "super_resolve"]
    assert json.loads(json.dumps(still.attrs))["history"][1]["options"]["original_samples"]


@pytest.mark.parametrize(
    "select",
    [
        lambda stack: stack.copy(),
        lambda stack: stack[2:7],
        lambda stack: stack[::-2],
        lambda stack: stack[[7, 0, 3, 3]],
        lambda stack: stack[np.arange(COUNT) != 4],
        lambda stack: stack[3],
        lambda stack: stack.isel(c=1),
        lambda stack: stack.isel(c=[1, 0], y=slice(5, 30))[1:, :, 2:, 4:-4],
        lambda stack: stack.transpose("y", "x", "t", "c"),
    ],
)
def test_a_selection_reads_the_samples_that_were_selected(select):
    frames = xr.DataArray(np.stack([FRAMES, -FRAMES], axis=1), dims=("t", "c", "y", "x"))
    smooth, nearest = (select(DRIFT.apply(frames, interpolation=kind)) for kind in ("cubic", "nearest"))
    np.testing.assert_array_equal(original_samples(Stack.of(smooth)).data, Stack.of(nearest).data)


def edited(stack):
    stack[3] = 0
    return stack


def doubled(stack):
    stack *= 2
    return stack


CHANGES = [
    lambda s: s + 1,
    lambda s: s.astype(int),
    lambda s: s[:, ::-1],
    lambda s: s[:, ::2],
    edited,
    doubled,
]


@pytest.mark.parametrize(
    ("kind", "change"),
    [(kind, change) for kind in (labelled, np.asarray) for change in CHANGES]
    + [(labelled, change) for change in (lambda s: s.where(s > 120), xr.DataArray.load, xr.DataArray.persist)]
    + [(np.asarray, lambda s: s.transpose(0, 2, 1))],
)
def test_a_changed_stack_is_taken_as_it_is_with_a_warning(kind, change):
    steady = DRIFT.apply(kind(FRAMES), border="edge")
    changed = Stack.of(change(steady))
    with pytest.warns(UserWarning, match="give the original frames"):
        assert original_samples(changed) is changed


def test_later_edits_of_a_lazy_original_do_not_reach_the_result():
    frames = da.from_array(FRAMES[None, None, None, :, None])
    steady = DRIFT.apply(frames, axes="pzvtcyx")
    frames[...] = 0
    assert np.nanmin(np.asarray(original_samples(Stack.of(steady, "pzvtcyx")).data)) >= FRAMES.min()


def test_a_saved_stack_warns_unless_its_samples_are_intact(tmp_path):
    for kind in ("cubic", "nearest"):
        ff.write(tmp_path / f"{kind}.tif", DRIFT.apply(labelled(FRAMES), interpolation=kind))
    with pytest.warns(UserWarning, match="interpolated when they were registered"):
        video = ff.fuse(ff.read(tmp_path / "cubic.tif"), 1, **CAMERA)
    assert "original_samples" not in video.history[-1]["options"]
    ff.fuse(video, 1, **CAMERA)
    ff.fuse(ff.read(tmp_path / "nearest.tif"), 2, **CAMERA)


def test_the_originals_go_when_the_registered_stack_does():
    frames = FRAMES.copy()
    held, steady = weakref.ref(frames), DRIFT.apply(frames)[1:]
    result = ff.fuse(steady, 2, **CAMERA)
    del frames, steady, result
    gc.collect()
    assert held() is None


def test_a_stand_in_with_the_same_values_keeps_the_origin():
    steady = DRIFT.apply(FRAMES)[1:]
    copy = da.from_array(np.asarray(steady), steady.chunks)
    provenance.keep_origin(copy, steady)
    nearest = DRIFT.apply(FRAMES, interpolation="nearest")
    np.testing.assert_array_equal(original_samples(Stack.of(copy[2:])).data, Stack.of(nearest[3:]).data)


def test_two_registrations_in_a_row_are_both_undone():
    first, second = shifts(STEPS[::-1], SHAPE), shifts(STEPS - STEPS[::-1], SHAPE)
    twice, once = second.apply(first.apply(FRAMES)), DRIFT.apply(FRAMES)
    assert error(*(np.asarray(ff.fuse(stack, 2, reference=0, **CAMERA)) for stack in (twice, once))) < 0.01


@pytest.mark.parametrize("model", ["translation", "rigid"])
def test_a_mask_lies_on_the_registered_frames(model):
    registration = moving(model)
    frames = filmed(registration).round().astype(np.uint16)
    frames[[1, 6], 10:16, 12:20] = 5000
    steady = registration.apply(frames, interpolation="linear")
    valid = np.asarray(steady) < 250
    assert np.nanmax(np.asarray(ff.fuse(steady, 2, reference=0, valid=valid, **CAMERA))) < 250


def test_borders_are_those_of_the_registration_and_are_never_taken_for_samples():
    frames = FRAMES.round().astype(np.uint8)
    plain, zero, edge, nearest = (
        np.asarray(ff.fuse(DRIFT.apply(frames, **options), 2, radius=0, **CAMERA))
        for options in ({}, {"fill": 0}, {"border": "edge"}, {"interpolation": "nearest"})
    )
    seen = np.isfinite(plain)
    assert 0.8 < seen.mean() < 0.98
    assert plain[seen].min() > 50
    np.testing.assert_array_equal(zero, np.nan_to_num(plain))
    np.testing.assert_array_equal(nearest, zero)
    np.testing.assert_array_equal(edge[seen], plain[seen])
    assert edge.min() > 50


def test_volumes_keep_their_samples_within_each_plane():
    volumes = FRAMES[:, None] + 10 * np.arange(5, dtype=np.float32)[:, None, None]
    depths = np.linspace(-0.7, 0.7, COUNT)
    drift = shifts(np.column_stack([depths, STEPS]), (5, *SHAPE))
    steady = drift.apply(volumes + 10 * depths[:, None, None, None], axes="tzyx")
    still = ff.super_resolve(steady[:, 2], 2, reference="auto", **CAMERA)
    assert (
        error(still - 20, np.asarray(ff.super_resolve(DRIFT.apply(FRAMES), 2, reference="auto", **CAMERA)))
        < 0.1
    )


def test_frames_in_the_gaps_are_steady_too():
    video = np.asarray(ff.super_resolve(DRIFT.apply(FRAMES), 2, time_scale=2, **CAMERA)[8:11])
    assert error(video[1]) < 1.1 * error(video[::2])


@pytest.mark.parametrize("motion", [DRIFT, shifts(0 * STEPS, SHAPE), "flow"])
def test_given_motion_is_taken_back_to_the_originals(motion):
    assert error(ff.super_resolve(DRIFT.apply(FRAMES), 2, reference="auto", motion=motion, **CAMERA)) < 2


def test_fields_of_the_registered_frames_are_used_on_those_with_a_warning():
    fields = np.zeros((COUNT - 1, *SHAPE, 2), np.float32)
    with pytest.warns(UserWarning, match="leave out motion"):
        ff.fuse(DRIFT.apply(FRAMES), 2, motion=fields, **CAMERA)


def test_a_key_frame_lies_on_the_registered_grid():
    registration = moving("rigid")
    steady, truth = registration.apply(filmed(registration)), scene(*fine_grid(SHAPE))
    alone, helped = (
        ff.super_resolve(steady, 2, radius=0, stills=given, **CAMERA)[3] for given in (None, {3: truth})
    )
    assert error(helped) < 0.5 * error(alone)


def test_tiles_agree_with_the_whole(monkeypatch):
    frames = np.tile(FRAMES[:3], (1, 1, 6))
    registration = turns([-1, 0, 1], frames.shape[1:])
    whole = np.asarray(ff.fuse(registration.apply(frames), 2, radius=0, **CAMERA))
    monkeypatch.setattr(tiles, "TILE_SIDE", 64)
    tiled = ff.fuse(registration.apply(frames), 2, radius=0, **CAMERA)
    assert tiled.numblocks[-1] > 1
    assert error(tiled, whole) < 0.01


def test_one_frame_of_video_reads_its_window_alone_and_can_be_sent_to_a_worker():
    lazy, reads = counted(FRAMES, 90)
    video = ff.fuse(shifts(np.tile(STEPS, (10, 1)), SHAPE).apply(lazy), 2, radius=1, **CAMERA)
    reads.clear()
    video[40].compute()
    assert set(reads) == {39, 40, 41}
    still = ff.super_resolve(DRIFT.apply(FRAMES), 2, reference="auto", **CAMERA)
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(still)), still)


def test_assess_looks_at_the_original_samples():
    burst = np.asarray(ff.degrade(photo(128), 2, noise=1, shifts=12))
    chained, direct = (ff.assess(stack, 2) for stack in (ff.register(burst).apply(burst), burst))
    assert chained.gained
    assert chained.held_out_error == pytest.approx(direct.held_out_error, rel=0.1)


def test_the_sensor_is_corrected_before_the_samples_are_moved():
    dark = np.random.default_rng(0).uniform(0, 50, SHAPE).astype(np.float32)
    steady = DRIFT.apply(FRAMES + dark, border="crop")
    samples = original_samples(Stack.of(steady), lambda stack: Sensor(dark).correct(stack))
    clean = DRIFT.apply(FRAMES, border="crop", interpolation="nearest")
    np.testing.assert_allclose(samples.data, Stack.of(clean).data, atol=1e-4)


def test_the_camera_is_measured_on_the_originals():
    frames = labelled(FRAMES.round().astype(np.uint8))
    chained, direct = (ff.fuse(stack, 2).history[-1]["options"] for stack in (DRIFT.apply(frames), frames))
    assert (chained["psf"], chained["noise"]) == (direct["psf"], direct["noise"])
    np.testing.assert_array_equal(as_registered(Stack.of(DRIFT.apply(frames))).unmoved.data.squeeze(), frames)


def test_moving_the_result_digs_no_pits_and_keeps_the_flux():
    frames = np.full((COUNT, *SHAPE), 100, np.float32)
    frames[:, 10:30:9, 12:40:9] += 1000
    above = np.asarray(ff.fuse(DRIFT.apply(frames), 1, radius=0, **CAMERA)) - 100
    assert np.nanmin(above) > -0.01
    np.testing.assert_allclose(np.nansum(above, axis=(1, 2)), 12_000, rtol=1e-3)
