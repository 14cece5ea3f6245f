import numpy as np
import pytest
import xarray as xr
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
