import numpy as np
import pytest
import tifffile
import xarray as xr

import framefuse as ff

CLIP = np.random.default_rng(0).integers(0, 255, (5, 33, 41, 3), np.uint8)


@pytest.mark.parametrize("stack", [CLIP, xr.DataArray(CLIP, dims=list("tyxc"))])
def test_stills_fit_the_degraded_frames(stack):
    stills = ff.keep_stills(stack, 2, every=3)
    assert list(stills) == [0, 3]
    np.testing.assert_array_equal(stills[3], CLIP[3, :32, :40])
    result = ff.super_resolve(ff.degrade(stack, 2), 2, method="nlm", psf="binning", noise=0, stills=stills)
    assert result.shape == (5, 32, 40, 3)


def test_the_interval_is_checked():
    with pytest.raises(ValueError, match="every"):
        ff.keep_stills(CLIP, 2, every=0)


def test_the_command_writes_all_files_or_none(framefuse_command, tmp_path):
    ff.write(tmp_path / "in.tif", CLIP)
    flags = ["--scale", 2, "--keep-stills", 3, "key"]
    assert "both OUT and a key frame" in framefuse_command("degrade", "in.tif", "key3.tif", *flags).stderr
    result = framefuse_command("degrade", "in.tif", "out.tif", *flags)
    assert result.exit_code == 0, result.stderr
    np.testing.assert_array_equal(tifffile.imread("key3.tif"), CLIP[3, :32, :40])
    assert "key0.tif already exists" in framefuse_command("degrade", "in.tif", "again.tif", *flags).stderr
    assert not (tmp_path / "again.tif").exists()
