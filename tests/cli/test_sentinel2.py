import numpy as np
import pytest
from maps import NORTH, WEST, place_of, save_map, save_sentinel2

import framefuse as ff
from framefuse.io.sentinel2 import band_files

TRUTH = ff.samples.land()[:, :96, :96]
LEVEL_2A = "GRANULE/L2A_T33TVL/IMG_DATA/R{size}m/T33TVL_20240601T100031_{band}_{size}m.jp2"


def test_a_product_becomes_a_cube(framefuse_command, tmp_path):
    save_sentinel2(tmp_path / "a.SAFE", TRUTH, LEVEL_2A, driver="JP2OpenJPEG", reversible="yes", quality=100)
    for words in (["whole.tif"], ["{name}.ome.zarr", "--crop", "7:40,11:50"]):
        run = framefuse_command("sentinel2", "a.SAFE", *words, "--effort", "fast")
        assert run.exit_code == 0, run.output
    cube = ff.read("whole.tif").compute()
    assert cube.c.values.tolist() == ["B01", "B02", "B03", "B04", "B05", "B08", "B8A", "B11"]
    assert place_of("whole.tif") == (32633, (WEST, NORTH - 960, WEST + 960, NORTH))
    assert cube.t == np.datetime64("2024-06-01T10:00:31")
    assert [step["options"]["bands"] for step in cube.history] == [["B05", "B8A", "B11"], ["B01"]]
    assert (cube[..., -12:].fillna(0) == cube.nodata).all()
    for band, scale in (("B04", 1), ("B05", 2), ("B8A", 2), ("B11", 2), ("B01", 6)):
        truth, made = (each.sel(c=band)[:, :-12] for each in (TRUTH, cube))
        plain = truth.coarsen(y=scale, x=scale).mean().values.repeat(scale, 0).repeat(scale, 1)
        assert np.std(made.values - truth.values) < 0.5 + 0.6 * np.std(plain - truth.values), band
    np.testing.assert_array_equal(cube.sel(c="B08")[:, :-12], TRUTH.sel(c="B08")[:, :-12].round())
    part = ff.read(next(tmp_path.glob("*.ome.zarr")))
    np.testing.assert_allclose(part, cube[:, 7:40, 11:50], rtol=0.02, atol=5)
    np.testing.assert_allclose(part.x, cube.x[11:50])


def test_resampled_copies_and_masks_are_passed_over(tmp_path):
    names = ["T_B02_10m.jp2", "T_B8A.jp2", "T_B09_60m.jp2", "b11.TIF"]
    for name in (
        *names,
        "T_B02_20m.jp2",
        "T_B8A_60m.jp2",
        "MSK_DETFOO_B02.jp2",
        "T_SCL_20m.jp2",
        "._T_B8A.jp2",
    ):
        (tmp_path / name).touch()
    assert [file.name for file in band_files(tmp_path).values()] == names


@pytest.mark.parametrize(
    ("extra", "words", "message"),
    [
        (None, ["bands", "bands/B11.tif", "--overwrite"], "input"),
        (None, ["bands/B11.tif", "out.tif"], "folder"),
        (None, ["empty", "out.tif"], "no Sentinel-2 bands"),
        ("later_B11.tif", ["bands", "out.tif"], "one date"),
        ("B12.tif", ["bands", "out.tif"], "recorded at 20 m"),
        ("B03.tif", ["bands", "out.tif"], "different ground"),
    ],
)
def test_slips_are_refused(framefuse_command, tmp_path, extra, words, message):
    save_sentinel2(tmp_path / "bands", TRUTH.sel(c=["B04", "B11"]))
    (tmp_path / "empty").mkdir()
    if extra:
        save_map(f"bands/{extra}", np.ones((8, 8), "uint16"))
    run = framefuse_command("sentinel2", *words)
    assert run.exit_code == 1
    assert message in run.output
