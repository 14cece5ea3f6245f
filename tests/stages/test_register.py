import dask.array as da
import numpy as np
import pytest
from scipy import ndimage
from skimage import data

import framefuse as ff
from framefuse.stages.registration import drift

SCENE = data.camera().astype(float)
SHIFTS = np.array([(0, 0), (1.3, -2.6), (-4.2, 0.5), (2.7, 3.1), (0.4, -0.2), (-1.5, 5.8)])


def view(matrix, shape=(96, 128), scene=SCENE, corner=(130, 170)):
    """The frame whose pixel p shows the reference's matrix @ p."""
    points = np.tensordot(matrix, [*np.indices(shape), np.ones(shape)], 1)
    return ndimage.map_coordinates(scene, points[:2] / points[2] + np.reshape(corner, (2, 1, 1)), order=3)


def shifting(shift):
    matrix = np.eye(3)
    matrix[:2, 2] = shift
    return matrix


def turning(degrees, zoom=1.0):
    cos, sin = zoom * np.cos(np.deg2rad(degrees)), zoom * np.sin(np.deg2rad(degrees))
    return shifting((50, 61)) @ [[cos, -sin, 0], [sin, cos, 0], [0, 0, 1]] @ shifting((-48, -64))


def series(shifts=SHIFTS, noise=1, **options):
    frames = np.stack([view(shifting(shift), **options) for shift in shifts])
    return frames + noise * np.random.default_rng(0).standard_normal(frames.shape)


def shifts_of(frames, reference=0, **options):
    found = ff.register(frames, reference=reference, **options)
    assert not found.failed.any()
    return found.matrices[:, :2, 2]


def test_aliased_frames_are_placed_to_a_hundredth_of_a_pixel():
    shifts = np.vstack([(0, 0), np.random.default_rng(1).uniform(-3, 3, (11, 2))])
    burst = ff.degrade(SCENE, 4, psf="binning", noise=1, shifts=shifts)[:, 8:-8, 8:-8]
    assert np.sqrt(np.mean((shifts_of(burst) - shifts) ** 2)) < 0.01


@pytest.mark.parametrize(
    ("model", "matrix"),
    [
        ("rigid", turning(3)),
        ("rigid", turning(70)),
        ("similarity", turning(-2, 1.04)),
        ("affine", [[1.02, 0.03, -2], [-0.01, 0.97, 3], [0, 0, 1]]),
        ("dense", turning(30)),
        ("dense", [[1.02, 0.03, -2], [-0.01, 0.97, 3], [0, 0, 1]]),
        ("homography", [[1.02, 0.01, -2], [-0.01, 0.99, 3], [2e-4, -2e-4, 1]]),
    ],
)
def test_each_model_is_recovered(model, matrix):
    found = ff.register(np.stack([view(np.eye(3)), view(matrix)]), model=model, reference=0).matrices[1]
    corners = np.array([[0, 0, 95, 95], [0, 127, 0, 127], [1, 1, 1, 1]])
    ours, truth = found @ corners, np.array(matrix) @ corners
    assert np.abs(ours[:2] / ours[2] - truth[:2] / truth[2]).max() < 0.1


@pytest.mark.parametrize("reference", [0, "previous"])
def test_dense_motion_is_recovered(reference):
    y, x = np.indices((96, 128))
    fields = np.array([[size * np.sin(x / 25), size * np.cos(y / 20)] for size in (0, 1, 2)])
    frames = [ndimage.map_coordinates(data.gravel() * 1.0, [y + dy + 99, x + dx + 99]) for dy, dx in fields]
    found = np.asarray(ff.register(np.stack(frames), model="dense", reference=reference).field)
    assert np.abs(found - np.moveaxis(fields, 1, -1))[:, 8:-8, 8:-8].mean() < 0.06


def test_auto_is_the_mean_position():
    np.testing.assert_allclose(shifts_of(series(), "auto"), SHIFTS - SHIFTS.mean(axis=0), atol=0.03)


def test_previous_follows_a_scene_out_of_view():
    shifts = np.arange(20)[:, None] * (0.7, 9.3)
    frames = series(shifts, scene=data.gravel() * 1.0)
    frames[7] = 0
    with pytest.warns(UserWarning, match="1 of 20"):
        found = ff.register(frames, reference="previous")
    assert np.flatnonzero(found.failed).tolist() == [7]
    np.testing.assert_allclose(found.matrices[~found.failed, :2, 2], shifts[~found.failed], atol=0.1)


def test_a_jump_of_a_third_of_the_frame():
    shifts = [(0, 0), (32, -43), (-32, 43)]
    np.testing.assert_allclose(shifts_of(series(shifts)), shifts, atol=0.05)


def test_smooth_blobs_are_not_left_at_zero():
    blobs = ndimage.gaussian_filter(data.binary_blobs(256, rng=1) * 1.0, 3)
    frames = np.stack([blobs[20:148, 20:148], blobs[25:153, 23:151]])
    np.testing.assert_allclose(shifts_of(frames)[1], (5, 3), atol=0.02)


def test_bleaching_flicker_and_shot_noise():
    light = np.array([1, 0.5, 0.7, 0.2, 0.3, 0.1])[:, None, None]
    frames = np.random.default_rng(0).poisson(series(noise=0).clip(0) * light) + 100 * light[::-1]
    np.testing.assert_allclose(shifts_of(frames), SHIFTS, atol=0.15)


def test_one_wide_blob_is_not_taken_for_vignetting():
    y, x = np.indices((96, 128))
    frames = np.stack([1000 * np.exp(-((y + dy - 48) ** 2 + (x + dx - 64) ** 2) / 600) for dy, dx in SHIFTS])
    np.testing.assert_allclose(shifts_of(frames), SHIFTS, atol=0.1)


@pytest.mark.parametrize("fault", ["hot pixels", "padding", "aperture", "vignetting", "mask", "nan"])
def test_what_is_fixed_to_the_sensor_does_not_pull(fault):
    faint = ndimage.gaussian_filter(data.gravel() * 1.0, 1.5)
    frames, options = 1000 + series(scene=faint, noise=2), {}
    y, x = np.indices(frames.shape[1:])
    radius = np.hypot(y - 48, x - 64)
    if fault == "hot pixels":
        frames[:, np.random.default_rng(0).random(y.shape) < 0.01] = 60000
    elif fault == "vignetting":
        frames *= np.exp(-((radius / 70) ** 2))
    else:
        lost = {"padding": (y < 9) | (x > 110), "aperture": radius > 46}.get(
            fault, (x // 20 + y // 20) % 3 == 0
        )
        frames[:, lost] = np.nan if fault == "nan" else 0
        options = {"valid": ~lost} if fault == "mask" else {}
    np.testing.assert_allclose(shifts_of(frames, **options), SHIFTS, atol=0.1)


def test_a_shape_on_an_empty_background_is_not_taken_for_padding():
    frames = np.zeros((2, 64, 64))
    frames[0, 20:40, 20:44] = frames[1, 23:43, 18:42] = 1
    np.testing.assert_allclose(shifts_of(frames)[1], (-3, 2), atol=0.05)


@pytest.mark.parametrize("model", ["translation", "affine", "dense"])
def test_frames_that_match_nothing_are_flagged(model):
    frames = series()
    frames[1], frames[3] = 0, np.random.default_rng(0).normal(120, 50, frames.shape[1:])
    frames[4] = data.gravel()[:96, :128]
    with pytest.warns(UserWarning, match="3 of 6"):
        found = ff.register(frames, model=model)
    assert np.flatnonzero(found.failed).tolist() == [1, 3, 4]
    assert found.quality[found.failed].max() < 0.4 < 0.8 < found.quality[~found.failed].min()


def test_one_channel_moves_them_all():
    textured = series()
    noise = np.random.default_rng(1).normal(0, 500, textured.shape)
    stack = np.stack([textured, noise], axis=1)
    found = ff.register(stack, reference=0, channel=0, axes="tcyx")
    np.testing.assert_allclose(found.matrices[:, :2, 2], SHIFTS, atol=0.03)
    np.testing.assert_allclose(found.apply(stack, axes="tcyx")[:, 1], found.apply(noise), atol=1e-2)


@pytest.mark.parametrize(
    ("model", "reference"), [("translation", 0), ("rigid", 0), ("translation", "previous")]
)
def test_volumes_drift_in_depth(model, reference):
    tissue = ndimage.gaussian_filter(np.random.default_rng(0).normal(size=(36, 90, 90)), 1.5)
    shifts = np.array([(0, 0, 0), (1.4, -3.3, 2.5), (-2.3, 6.1, 0.4)])
    stack = np.stack([ndimage.shift(tissue, -shift)[8:28, 12:76, 12:76] for shift in shifts])
    found = ff.register(stack, model=model, reference=reference, axes="tzyx")
    middle = np.array([10, 32, 32, 1])
    np.testing.assert_allclose((found.matrices @ middle - middle)[:, :3], shifts, atol=0.08)


def test_positions_are_registered_alone_and_chunks_do_not_matter():
    stack = np.stack([series(), series(-SHIFTS)])
    found = ff.register(da.from_array(stack, chunks=(1, 4, 50, 50)), reference=0, axes="ptyx").matrices
    np.testing.assert_allclose(found[..., :2, 2], [SHIFTS, -SHIFTS], atol=0.03)
    np.testing.assert_array_equal(found, ff.register(stack, reference=0, axes="ptyx").matrices)


def test_huge_frames_are_binned(monkeypatch):
    monkeypatch.setattr(drift, "_MOST_PIXELS", 10_000)
    frames = np.stack([view(matrix, (190, 201)) for matrix in (np.eye(3), turning(2))])
    np.testing.assert_allclose(
        ff.register(frames, model="rigid", reference=0).matrices[1], turning(2), atol=0.05
    )


@pytest.mark.parametrize(
    ("frames", "options", "message"),
    [
        (np.zeros((3, 32, 32)), {"reference": 0}, "another reference"),
        (np.zeros((3, 32, 32)), {"reference": "first"}, "'previous'"),
        (np.zeros((3, 32, 32)), {"model": "spline"}, "choose one of"),
        (np.zeros((32, 32)), {}, "no time axis"),
    ],
)
def test_bad_input(frames, options, message):
    with pytest.raises(ValueError, match=message):
        ff.register(frames, **options)
