import dask.array as da
import numpy as np
import pytest
import xarray as xr
from registrations import of_model, shifts, turns
from scenes import counted, texture
from scipy import ndimage

import framefuse as ff
from framefuse.stack import tiles
from framefuse.stages.registration import moving

SHAPE = (40, 56)
MODELS = ["translation", "rigid", "homography", "dense"]
SMOOTH = ["linear", "cubic", "lanczos"]


def applied(registration, stack, **options):
    return np.asarray(registration.apply(stack, **options))


def waves(y, x):
    return 100 + 40 * np.sin(0.5 * y + 0.2 * x) + 30 * np.cos(0.4 * x)


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize(("interpolation", "error"), [("linear", 2.8), ("cubic", 0.3), ("lanczos", 0.5)])
def test_moved_frames_show_the_scene(model, interpolation, error):
    registration = of_model(model, SHAPE)
    pixels = np.indices((2, *SHAPE)).reshape(3, -1).T
    frames = waves(*registration.apply_points(pixels).T[1:]).reshape(2, *SHAPE)
    moved = applied(registration, frames, interpolation=interpolation)
    assert moved.dtype == np.float32
    assert np.abs(moved - waves(*np.indices(SHAPE)))[:, 14:-14, 14:-14].max() < error * (
        1 + (model == "dense")
    )


@pytest.mark.parametrize("interpolation", SMOOTH)
def test_a_half_pixel_shift_of_uint16_is_saved_without_wrapping(tmp_path, interpolation):
    frames = np.zeros((2, *SHAPE), np.uint16)
    frames[0, 20, 30] = frames[1, :, 30:] = 65535
    moved = shifts([(0, 0.5)] * 2, SHAPE).apply(frames, interpolation=interpolation)
    with pytest.warns(UserWarning, match="stored as uint16"):
        ff.write(tmp_path / "moved.tif", moved, dtype="uint16")
    dot, step = ff.read(tmp_path / "moved.tif").to_numpy()
    assert np.argwhere(dot > 6000).tolist() == [[20, 30], [20, 31]]
    assert step[:, :30].max() < 6000
    assert step[:, 31:].min() > 59000


@pytest.mark.parametrize("model", MODELS[1:])
def test_points_land_on_the_registered_dot(model):
    y, x = np.indices(SHAPE)
    dot = np.exp(-((y - 14) ** 2 + (x - 38) ** 2) / 1.5)
    registration = of_model(model, SHAPE)
    moved = applied(registration, np.stack([dot, dot]), fill=0)[1]
    assert ndimage.center_of_mass(moved) == pytest.approx(
        registration.apply_points([1, 14, 38])[1:], abs=0.05
    )


@pytest.mark.parametrize("border", ["fill", "crop", "edge"])
@pytest.mark.parametrize("interpolation", [*SMOOTH, "nearest"])
def test_a_bright_left_edge_never_appears_on_the_right(border, interpolation):
    frames = np.zeros((2, *SHAPE), np.uint8)
    frames[..., :3] = 255
    registration = shifts([(0, -10), (0, -10.4)], SHAPE)
    assert np.nanmax(applied(registration, frames, border=border, interpolation=interpolation)) == 0


def test_borders():
    frames = texture((1, *SHAPE))
    registration = shifts([(0, 3)], SHAPE)
    np.testing.assert_array_equal(applied(registration, frames)[..., 3:], frames[..., :-3])
    assert np.isnan(applied(registration, frames)[..., :3]).all()
    assert (applied(registration, frames, fill=-7)[..., :3] == -7).all()
    assert (applied(registration, frames, border="edge")[..., :3] == frames[..., :1]).all()


@pytest.mark.parametrize("model", ["translation", "dense"])
@pytest.mark.parametrize("dtype", ["bool", "uint8", ">i2", "uint64", "float64"])
def test_nearest_keeps_dtype_and_values(model, dtype):
    labels = (np.random.default_rng(0).integers(0, 3, (2, *SHAPE)) * (2**60 + 1)).astype(dtype)
    moved = applied(of_model(model, SHAPE), labels, interpolation="nearest", fill=0)
    assert moved.dtype.name == labels.dtype.name
    np.testing.assert_array_equal(np.unique(moved), np.unique(labels))


@pytest.mark.parametrize("model", ["translation", "rigid"])
@pytest.mark.parametrize("interpolation", SMOOTH)
@pytest.mark.parametrize("marker", [np.nan, np.inf, -9999])
def test_missing_pixels_neither_grow_nor_leak(model, interpolation, marker):
    holes = np.random.default_rng(0).random((2, *SHAPE)) < 0.2
    stack = xr.DataArray(np.where(holes, marker, 50), dims=list("tyx"))
    if marker == -9999:
        stack.attrs["nodata"] = marker
    registration = of_model(model, SHAPE)
    missing = applied(registration, holes, interpolation="nearest", fill=True)
    expected = np.where(missing, stack.attrs.get("nodata", np.nan), 50)
    np.testing.assert_allclose(applied(registration, stack, interpolation=interpolation), expected, rtol=1e-5)


def test_a_real_value_does_not_become_nodata():
    stack = xr.DataArray(np.tile([-1.0, 1.0], (1, 8, 4)), dims=list("tyx"), attrs={"nodata": 0})
    assert applied(shifts([(0, 0.5)], (8, 8)), stack, interpolation="linear").all()


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("interpolation", ["nearest", "lanczos"])
@pytest.mark.parametrize("border", ["fill", "crop", "edge"])
def test_tiles_equal_the_whole(monkeypatch, model, interpolation, border):
    frames = texture((2, *SHAPE))
    frames[:, 15:18, 30:34] = np.nan
    registration, options = of_model(model, SHAPE), {"interpolation": interpolation, "border": border}
    whole = applied(registration, frames, **options)
    monkeypatch.setattr(tiles, "TILE_SIDE", 16)
    tiled = registration.apply(da.from_array(frames, (2, 13, 29)), **options)
    assert tiled.npartitions > 4
    np.testing.assert_allclose(tiled, whole, atol=1e-3)


@pytest.mark.parametrize("model", MODELS)
def test_the_crop_is_the_largest_covered_rectangle(model):
    registration, frames = of_model(model, SHAPE), np.ones((2, *SHAPE))
    covered = np.isfinite(applied(registration, frames)).all(axis=0)
    largest = 0
    for top in range(SHAPE[0]):
        for height, row in enumerate(np.logical_and.accumulate(covered[top:]), 1):
            largest = max(largest, height * max(map(len, row.tobytes().split(b"\0"))))
    cropped = applied(registration, frames, border="crop")
    assert np.isfinite(cropped).all()
    assert cropped[0].size >= largest * (0.95 if model == "dense" else 1)


def test_labels_follow_a_crop_that_ignores_failed_frames():
    coords = {"time": [0, 5], "y": ("y", 0.5 * np.arange(40), {"units": "µm"}), "band": ["red", "nir"]}
    values = texture((2, *SHAPE, 2))
    stack = xr.DataArray(values, coords, ["time", "y", "x", "band"], name="field", attrs={"frame_rate": 4})
    cropped = shifts([(4, 2), (30, 30)], SHAPE, failed=[False, True]).apply(stack, border="crop")
    np.testing.assert_array_equal(cropped[0], values[0, :-4, :-2])
    xr.testing.assert_identical(cropped.y, stack.y[4:])
    assert (cropped.x[0], cropped.name, cropped.frame_rate) == (2, "field", 4)
    assert cropped.band.values.tolist() == ["red", "nir"]
    assert cropped.history[-1]["options"]["border"] == "crop"


@pytest.mark.parametrize("turned", [False, True])
def test_volumes_match_scipy_in_slabs(monkeypatch, turned):
    shape = (12, 20, 24)
    volumes = texture((1, *shape))
    matrices = turns([10 * turned], shape).matrices.copy()
    matrices[0, 0, 3] = 2.3
    registration = ff.Registration(matrices=matrices, model="rigid", reference=0, shape=shape)
    monkeypatch.setattr(moving, "_SLAB_VOXELS", 1000)
    moved = applied(registration, volumes, interpolation="linear", border="edge", axes="tzyx")
    expected = ndimage.affine_transform(volumes[0], np.linalg.inv(matrices[0]), order=1, mode="nearest")
    np.testing.assert_allclose(moved[0], expected, atol=1e-3)
    cropped = applied(registration, volumes, border="crop", axes="tzyx")
    assert np.isfinite(cropped).all()
    assert cropped.shape[1] == 10 if turned else cropped.shape == (1, 10, 20, 23)


def test_each_position_has_its_own_motion_and_planes_move_alike():
    stack = texture((1, 3, 2, *SHAPE))
    moved = applied(shifts([[(0, 1)], [(2, 0)]], SHAPE, leading="p"), stack, axes="tzpyx", border="crop")
    np.testing.assert_array_equal(moved[:, :, 0], stack[:, :, 0, 2:, :-1])
    np.testing.assert_array_equal(moved[:, :, 1], stack[:, :, 1, :-2, 1:])


def test_one_frame_reads_one_frame_and_changes_nothing():
    frames = texture((1, *SHAPE))
    frames.flags.writeable = False
    stack, reads = counted(frames, 50)
    moved = shifts(np.zeros((50, 2)), SHAPE).apply(stack, interpolation="nearest", border="crop")
    assert reads == []
    np.testing.assert_array_equal(moved[17], frames[0])
    assert reads == [17]


@pytest.mark.parametrize(
    ("shape", "options", "message"),
    [
        ((3, *SHAPE), {}, "is 2 in the registration but 3 in the stack"),
        ((2, 56, 40), {}, "frames of shape"),
        ((2, *SHAPE), {"border": "wrap"}, "choose one of"),
        ((2, *SHAPE), {"interpolation": "spline"}, "choose one of"),
        ((2, *SHAPE), {"interpolation": "nearest", "fill": -1}, "uint8 cannot hold"),
        ((2, *SHAPE), {"interpolation": "nearest", "fill": np.nan}, "uint8 cannot hold"),
        ((2, *SHAPE), {"border": "crop"}, "no pixel is in all"),
    ],
)
def test_bad_arguments_are_refused(shape, options, message):
    with pytest.raises(ValueError, match=message):
        shifts([(0, 30), (0, -30)], SHAPE).apply(np.zeros(shape, np.uint8), **options)
