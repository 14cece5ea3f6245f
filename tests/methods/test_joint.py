import numpy as np
import pytest
from scenes import panning, photo, psnr
from skimage import data

import framefuse as ff
from framefuse.imaging.warps.resample import upscale

CAMERA = {"psf": "binning", "noise": 2}
INSIDE = np.s_[..., 8:-8, 8:-8]


@pytest.mark.parametrize("effort", ["fast", "normal"])
@pytest.mark.parametrize("step", [(0, 0), (1, 1)])
def test_video_flickers_less_than_interpolation(effort, step):
    scene = panning(9, 72, step=step)
    frames = np.asarray(ff.degrade(scene, 2, **CAMERA))
    ours, plain = (
        np.diff(np.asarray(video)[3:7] - scene[3:7], axis=0)[INSIDE].std()
        for video in (ff.super_resolve(frames, 2, effort=effort, **CAMERA), upscale(frames, 2))
    )
    assert ours < 0.75 * plain


def test_colour_has_no_fringes():
    scene = np.moveaxis(data.astronaut()[130:226, 170:266], -1, 0).astype(np.float32)
    frames = np.asarray(ff.degrade(np.stack([scene] * 9), 2, shifts=9, axes="tcyx", **CAMERA))
    result = ff.super_resolve(frames, 2, axes="tcyx", **CAMERA)[0]
    ours, plain = (
        np.diff(np.asarray(image) - scene, axis=0)[INSIDE] for image in (result, upscale(frames[0], 2))
    )
    assert ours.std() < 0.8 * plain.std()
    assert np.percentile(np.abs(ours), 99.9) < np.percentile(np.abs(plain), 99.9)


@pytest.mark.parametrize("scale", [2, 3, 4])
def test_more_effort_gives_more_detail(scale):
    frames = np.asarray(ff.degrade(photo(), scale, shifts=24, **CAMERA))
    fast, normal, best = (
        psnr(ff.super_resolve(frames, scale, effort=effort, **CAMERA)[0], photo())
        for effort in ("fast", "normal", "best")
    )
    assert psnr(upscale(frames[0], scale), photo()) + 1 < fast < normal < best
