import numpy as np
import pytest
import xarray as xr
from PIL import Image
from scenes import counted, panning, photo, psnr, texture

import framefuse as ff


def rig(disparity=7):
    """One instant. An odd disparity puts the lines that one view lacks in the other."""
    scene = texture((48, 64 + disparity), 1.0)
    return np.stack([scene[:, :64], scene[:, disparity:]])


@pytest.mark.parametrize(
    ("sampling", "expected"),
    [("even", [0, 2, 4, 6]), ("staggered", [0, 2, 5, 7]), ("average", [0.5, 2.5, 4.5, 6.5])],
)
def test_pack_keeps_the_named_lines(sampling, expected):
    views = np.arange(8, dtype=np.uint8).reshape(2, 1, 4)
    assert np.asarray(ff.stereo.pack(views, sampling=sampling, axes="vyx"))[0].tolist() == expected
    upright = ff.stereo.pack(views, layout="top-bottom", sampling=sampling, axes="vxy")
    assert np.asarray(upright)[0].tolist() == expected


@pytest.mark.parametrize("method", ["joint", "nlm"])
def test_the_other_view_supplies_missing_columns(method):
    views = rig()
    packed = ff.stereo.pack(views, axes="vyx")
    alone, both = (ff.stereo.unpack(packed, method=method, other_view=other) for other in (False, True))
    assert psnr(both, views, border=10) > psnr(alone, views, border=10) + 0.5


def test_other_frames_supply_missing_rows():
    views = np.stack([panning(3, 48)] * 2)
    packed = ff.stereo.pack(views, layout="top-bottom", axes="vtyx")
    alone, together = (
        ff.stereo.unpack(packed, layout="top-bottom", radius=radius, other_view=False)[0, 1]
        for radius in (0, 1)
    )
    assert psnr(together, views[0, 1]) > psnr(alone, views[0, 1]) + 1


@pytest.mark.parametrize(
    ("layout", "sampling"), [("side-by-side", "average"), ("top-bottom", "staggered"), ("top-bottom", "even")]
)
def test_colour_comes_back_with_its_labels_and_packs_to_the_same_frames(layout, sampling):
    scene = np.stack([photo(40, 44) * gain for gain in (1, 0.7, 0.4)], -1)
    coords = {"x": np.arange(40) * 0.5}
    views = xr.DataArray(np.stack([scene[:, :40], scene[:, 4:]]), coords, ("v", "y", "x", "c"))
    packed = ff.stereo.pack(views, layout=layout, sampling=sampling)
    rebuilt = ff.stereo.unpack(packed, effort="fast").compute()
    assert rebuilt.dims == views.dims
    np.testing.assert_array_equal(rebuilt.x, views.x)
    assert psnr(rebuilt.transpose(..., "y", "x"), views.transpose(..., "y", "x")) > 30
    again = ff.stereo.pack(rebuilt, layout=layout, sampling=sampling)
    np.testing.assert_allclose(again, packed, atol=1e-3 if sampling == "average" else 0, rtol=0)


def test_a_frame_costs_only_its_window():
    frames, reads = counted(panning(4, 40), 200)
    views = ff.stereo.unpack(frames, radius=1, effort="fast")
    assert len(reads) <= 48
    reads.clear()
    views[1, 100].compute()
    assert set(reads) == {99, 100, 101}


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: ff.stereo.pack(np.zeros((3, 8, 8)), axes="vyx"), "two views"),
        (lambda: ff.stereo.pack(np.zeros((2, 8, 9)), axes="vyx"), "9 columns"),
        (lambda: ff.stereo.unpack(np.zeros((9, 8)), layout="top-bottom"), "9 rows"),
        (lambda: ff.stereo.unpack(np.zeros((8, 8)), layout="checker"), "side-by-side"),
        (lambda: ff.stereo.unpack(np.zeros((8, 8)), method="map"), "joint"),
        (lambda: ff.stereo.unpack(np.zeros((2, 8, 8)), axes="vyx"), "already"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(ValueError, match=message):
        call()


def test_the_commands_go_from_two_files_to_one_view(framefuse_command):
    views = rig()[:, None].round().astype(np.uint8)
    for name, view in zip(("left.tif", "right.tif"), views, strict=True):
        ff.write(name, view)
    for arguments in (
        ("pack", "left.tif", "--view", "right.tif", "packed.tif", "--layout", "top-bottom"),
        ("unpack", "packed.tif", "out.tif", "--only-view", 1, "--effort", "fast"),
    ):
        result = framefuse_command("stereo", *arguments)
        assert result.exit_code == 0, result.stderr
    np.testing.assert_array_equal(ff.read("out.tif").squeeze()[::2], views[1, 0, ::2])


def resized(views, shape, kernel):
    return np.array(
        [[Image.fromarray(frame).resize(shape[::-1], kernel) for frame in view] for view in views]
    )


@pytest.mark.parametrize(("axis", "kernel"), [(2, None), (2, "BICUBIC"), (1, None), (1, "LANCZOS")])
def test_the_packing_is_detected_and_the_result_beats_lanczos(axis, kernel):
    layout = "side-by-side" if axis == 2 else "top-bottom"
    wide = panning(3, 96, 102)
    views = np.stack([wide[..., :96], wide[..., 6:]])
    if kernel is None:
        halves = views.take(range(0, 96, 2), axis + 1)
    else:
        halves = resized(views, (96, 48) if axis == 2 else (48, 96), Image.Resampling[kernel])
    result = ff.stereo.unpack(xr.DataArray(np.concatenate(halves, axis), dims=list("tyx")), effort="fast")
    found = result.attrs["history"][-1]["options"]
    assert (found["layout"], found["sampling"]) == (layout, "filtered" if kernel else "even")
    assert found["detected"] == ["layout", "sampling"]
    plain = resized(halves, (96, 96), Image.Resampling.LANCZOS)
    assert psnr(result[0, 1], views[0, 1]) > psnr(plain[0, 1], views[0, 1])


def test_what_is_given_or_recorded_is_not_detected(framefuse_command):
    views = xr.DataArray(np.stack([photo(64)] * 2), dims=list("vyx"))
    packed = ff.stereo.pack(views, sampling="filtered")
    squeezed = resized(views.values[None], (64, 32), Image.Resampling.BICUBIC)[0, 0]
    np.testing.assert_allclose(packed[:, 4:28], squeezed[:, 4:28], atol=0.1)
    for given, expected in ((None, "filtered"), ("even", "even")):
        found = ff.stereo.unpack(packed, sampling=given).attrs["history"][-1]["options"]
        assert (found["sampling"], found["detected"]) == (expected, [])
    ff.write("plain.tif", packed.values)
    result = framefuse_command("stereo", "unpack", "plain.tif", "out.tif", "--layout", "side-by-side")
    assert "Detected from the picture: --sampling filtered" in result.stdout
