"""Richardson-Lucy against truth: in planes and in volumes, with each kind of PSF."""

import warnings

import dask.array as da
import numpy as np
import pytest
import xarray as xr
from scipy import ndimage, signal, special
from skimage.restoration import richardson_lucy

import framefuse as ff
from framefuse.imaging.microscope.convolution import convolution
from framefuse.imaging.microscope.diffraction import Microscope
from framefuse.stack.labelled import Stack
from framefuse.stages.restoration.psfs import volume_psfs

CAMERA = ff.Noise(read=3, gain=2, offset=100)
Lucy = ff.methods.RichardsonLucy


def gaussian(sigmas=(1.5, 1.2, 1.2), shape=(9, 9, 9), centre=None):
    centre = (np.array(shape) - 1) / 2 if centre is None else centre
    psf = np.exp(
        -sum(((at - c) / s) ** 2 for at, c, s in zip(np.indices(shape), centre, sigmas, strict=True)) / 2
    )
    return psf / psf.sum()


def labelled(volume, step=0.3, pixel=0.1, **attrs):
    steps = zip("zyx", volume.shape, (step, pixel, pixel), strict=True)
    coords = {axis: (axis, np.arange(n) * d, {"units": "µm"}) for axis, n, d in steps if d}
    return xr.DataArray(volume, coords, tuple("zyx"), attrs=attrs)


def recorded(photons=100, shape=(12, 40, 40)):
    """The truth and the stack, both with the offset."""
    rng = np.random.default_rng(0)
    scene = ndimage.gaussian_filter(1.0 * (rng.random(shape) < 0.004), 0.7)
    light = signal.fftconvolve(np.pad(scene, 4, "symmetric"), gaussian(), "valid").clip(0)
    scale = photons / light.max()
    return 2 * scale * scene + 100, labelled(2 * rng.poisson(scale * light) + rng.normal(100, 3, shape))


def restore(stack, method="richardson-lucy", **given):
    return ff.restore(stack, method=method, **{"psf": gaussian(), "noise": CAMERA, "defects": False, **given})


def options(result):
    return result.attrs["history"][-1]["options"]


def error(result, truth):
    return np.sqrt(np.mean((np.asarray(result) - truth) ** 2))


def psf_for(spec, stack):
    return volume_psfs(spec, Stack.of(stack))[0].values


@pytest.mark.parametrize("edges", ["mirror", "open"])
@pytest.mark.parametrize("is_symmetric", [True, False])
def test_the_blur_is_a_convolution_and_has_its_adjoint(edges, is_symmetric):
    rng = np.random.default_rng(0)
    psf = gaussian(shape=(7, 5, 3)) if is_symmetric else rng.random((7, 5, 3))
    image, blur = rng.random((3, 11, 8), np.float32), convolution((3, 11, 8), psf, edges)
    scene = rng.random(blur.adjoint(image).shape, np.float32)
    expected = signal.convolve(np.pad(scene, [(3, 3), (2, 2), (1, 1)], "symmetric"), psf, "valid")
    assert blur.forward(scene).dtype == np.float32
    np.testing.assert_allclose(blur.forward(scene), expected[blur.inside], rtol=1e-4)
    assert np.vdot(blur.forward(scene), image) == pytest.approx(np.vdot(scene, blur.adjoint(image)), rel=1e-4)


def test_the_first_steps_are_those_of_scikit_image():
    points = np.zeros((25, 25, 25))
    points[12, 12, 11:14] = 500, 0, 900
    psf = gaussian(shape=(5, 5, 5), centre=(2.4, 2, 1.7))
    image = signal.convolve(points, psf, "same", "direct")
    found = restore(labelled(image), Lucy(iterations=2), psf=psf, noise=0)
    np.testing.assert_allclose(found, richardson_lucy(image, psf, 2, clip=False), atol=0.01)


@pytest.mark.parametrize("noise", [CAMERA, "auto"])
def test_it_stops_near_the_best_count_and_keeps_flux(noise):
    counts = []
    for photons in (30, 3000):
        truth, stack = recorded(photons)
        result = restore(stack, noise=noise).compute()
        best = min(error(restore(stack, Lucy(iterations=n), noise=noise), truth) for n in (4, 8, 16, 32))
        assert error(result, truth) < min(1.25 * best, 0.8 * error(stack, truth))
        assert result.min() >= options(result)["noise"]["offset"]
        assert float((result - 100).sum()) == pytest.approx(float((stack - 100).sum()), rel=0.03)
        counts.append(options(result)["iterations"])
    assert counts[0] < counts[1]


def test_the_offset_is_measured_from_the_shot_noise():
    photons = np.random.default_rng(0).poisson(np.linspace(10, 200, 128), (4, 96, 128))
    assert 85 < options(restore(labelled(100.0 + 2 * photons), noise="auto"))["noise"]["offset"] < 115


def test_read_noise_adds_no_flux_to_a_dim_volume():
    _, stack = recorded(10)
    assert (restore(stack).values - 100).sum() == pytest.approx((stack.values - 100).sum(), rel=0.05)


def test_the_recorded_count_repeats_the_result_for_every_time():
    _, stack = recorded()
    series = xr.concat([stack, stack * 0 + 100, (stack - 100) / 2 + 100], "t")
    result = restore(series)
    assert isinstance(result.data, da.Array)
    assert options(result)["iterations"] > 3  # The middle of the series is blank.
    np.testing.assert_allclose(
        result[2], restore(series[2], Lucy(iterations=options(result)["iterations"])), atol=0.1
    )
    np.testing.assert_allclose(result[1], 100, atol=0.05)


@pytest.mark.parametrize("edges", ["mirror", "open"])
def test_edges_and_holes_do_not_ring(edges):
    stack, valid = labelled(np.full((6, 24, 24), 500.0)), np.ones((24, 24), bool)
    stack[2, 3:6, 3:6], valid[12:18, 10:] = np.nan, False
    psf = gaussian(centre=(4.5, 4, 3.5))
    result = restore(stack, Lucy(iterations=20, edges=edges), psf=psf, valid=valid).values
    np.testing.assert_array_equal(np.isnan(result), np.isnan(stack) | ~valid)
    np.testing.assert_allclose(result[~np.isnan(result)], 500, rtol=0.01)


def test_open_edges_give_back_light_that_left_the_stack():
    points = np.zeros((7, 24, 24))
    points[2, 12, 12] = 1e4
    psf = Microscope(0.52, 1.2, 1.33, 0.48).psf(0.15, 0.4, 7)
    stack = labelled(signal.fftconvolve(points, psf, "same").clip(0))
    found = restore(stack, Lucy(iterations=60, edges="open"), psf=psf, noise=0)
    assert stack.sum() < 0.7e4
    assert float(found.sum()) == pytest.approx(1e4, rel=0.05)


def test_tiles_leave_no_seams(monkeypatch):
    _, stack = recorded(1000, (100, 16, 110))
    whole = restore(stack, Lucy(iterations=15)).values
    monkeypatch.setattr("framefuse.stack.tiles.TILE_SIDE", 16)
    monkeypatch.setattr("framefuse.stack.volumes.TILE_DEPTH", 16)
    tall = restore(xr.concat([stack, stack], "z"), Lucy(iterations=15))
    tiled = restore(stack, Lucy(iterations=15))
    assert min(tall.data.numblocks[0], tiled.data.numblocks[2]) > 1
    np.testing.assert_allclose(tiled, whole, atol=1e-3 * whole.max())
    np.testing.assert_allclose(tall[50:80], whole[50:80], atol=1e-3 * whole.max())


def test_a_flat_psf_leaves_planes_apart():
    _, stack = recorded()
    together = restore(stack, Lucy(iterations=5), psf=1.2)
    np.testing.assert_allclose(together[3], restore(stack[3], Lucy(iterations=5), psf=1.2), atol=0.05)


def test_the_optics_agree_with_the_formulas_for_a_weak_lens():
    psf = Microscope(0.5, 0.2, 1.0, 0.5).psf(0.2, 2.0, 16)
    middle = psf.shape[1] // 2
    phase = 2 * np.pi * 0.2 / 0.5 * 0.2 * np.arange(1, 15)
    np.testing.assert_allclose(
        psf[15, middle, middle + 1 :][:14] / psf.max(), (2 * special.j1(phase) / phase) ** 2, atol=0.01
    )
    np.testing.assert_allclose(
        psf[15:, middle, middle] / psf.max(), np.sinc(2 * np.arange(16) * 0.2**2) ** 2, atol=0.02
    )


def test_the_optics_come_from_the_labels_or_the_text():
    lens = {"numerical_aperture": 1.2, "refractive_index": 1.33, "emission_nm": {"0": 520}}
    blank = np.zeros((6, 8, 8))
    wide = psf_for("optics", labelled(blank, optics=lens))
    np.testing.assert_allclose(
        wide, psf_for("optics:0.52,1.2,0.1,0.3,1.33", labelled(blank, None, None)), atol=1e-9
    )
    confocal = psf_for("optics", labelled(blank, optics=lens | {"modality": "confocal"}))
    np.testing.assert_allclose(confocal, psf_for("confocal", labelled(blank, optics=lens)))
    # Only a pinhole rejects light from out of focus.
    assert wide[3].sum() > 0.8 * wide[5].sum()
    assert confocal[3].sum() < 0.4 * confocal[5].sum()
    with pytest.warns(UserWarning, match="that of oil"):
        psf_for("optics:0.52,1.4", labelled(blank))


def test_a_psf_is_resampled_and_centred():
    stack = labelled(np.zeros((9, 8, 8)))
    fine = labelled(gaussian((4.5, 2.4, 2.4), (28, 18, 18), (14, 9, 9)), 0.1, 0.05)
    found = psf_for(fine.transpose("y", "z", "x"), stack)
    np.testing.assert_allclose(found, gaussian(shape=found.shape), atol=0.06 * found.max())
    with pytest.warns(UserWarning, match="how far apart"):
        psf_for(fine, labelled(stack.values, None))


def test_each_channel_gets_the_psf_of_its_name():
    stack = labelled(np.zeros((9, 8, 8))).expand_dims(c=["b", "a"])
    psfs = xr.concat([labelled(gaussian()), labelled(gaussian((1, 1, 1)))], "c").assign_coords(c=["a", "b"])
    np.testing.assert_allclose(psf_for(psfs, stack), gaussian((1, 1, 1)), atol=1e-9)


def beads():
    rng, shape = np.random.default_rng(0), (21, 82, 82)
    places = [(10, y, x) for y in (16, 40, 64) for x in (16, 40, 64)] + rng.uniform(-1, 1, (9, 3))
    light = sum(gaussian(shape=shape, centre=at) * (6e4 if n else 2e5) for n, at in enumerate(places))
    light[5, 28, 28] = 3e4  # A hot pixel; the first bead is a clump.
    return labelled(rng.poisson(light + 20) + 100.0)


def test_beads_give_their_psf():
    psf = ff.measure_psf(beads())
    assert options(psf)["beads"] == [8]
    assert float(psf.z[1] - psf.z[0]) == pytest.approx(0.3)
    np.testing.assert_allclose(psf, gaussian(shape=psf.shape), atol=0.05 * gaussian().max())
    with pytest.raises(ValueError, match="no bead"):
        ff.measure_psf(np.random.default_rng(0).normal(100, 3, (9, 32, 32)))


def one_bead(psf, peak, background):
    """In a stack of 96 x 96 pixels that is as deep as the PSF."""
    margins = [(0, 0), *[((96 - side) // 2, (97 - side) // 2) for side in psf.shape[1:]]]
    return 100 + np.random.default_rng(0).poisson(np.pad(peak * psf / psf.max(), margins) + background)


def core_share(psf):
    """The share of its light that lies within 3 voxels of its middle."""
    psf = np.array(psf, ndmin=3)
    return psf[tuple(slice(max(side // 2 - 3, 0), side // 2 + 4) for side in psf.shape)].sum() / psf.sum()


Y, X = np.indices((96, 96)) / 96
BACKGROUNDS = {
    "even": 10,
    "hardly a photon": 0.02,
    "sloping": 10 + 40 * X + 15 * Y,
    "vignetted": 50 * np.exp(-4 * ((Y - 0.4) ** 2 + (X - 0.5) ** 2)),
    "hot pixels": 10 + 500 * (np.random.default_rng(1).random((96, 96)) < 0.002),
}


@pytest.mark.parametrize("planes", [1, 25])
@pytest.mark.parametrize("background", BACKGROUNDS)
def test_the_background_of_one_dim_bead_is_not_taken_for_its_light(background, planes):
    truth = gaussian((2.2, 1.3, 1.3), (planes, 15, 15))
    psf = ff.measure_psf(one_bead(truth, 150, BACKGROUNDS[background]), axes="zyx")
    # Under a dome of light the surface is least certain just where the bead is.
    assert core_share(psf) == pytest.approx(core_share(truth), rel=0.2 if background == "vignetted" else 0.1)


def test_a_widefield_cone_that_is_fainter_than_the_noise_is_kept():
    truth = Microscope(0.52, 1.0, 1.33, 0.48).psf(0.15, 0.4, 9)
    psf = ff.measure_psf(one_bead(truth, 5000, 50), axes="zyx")
    assert truth[5000 * truth / truth.max() < np.sqrt(50)].sum() > 0.1
    cut = (truth.shape[1] - psf.shape[1]) // 2
    assert core_share(psf) == pytest.approx(core_share(truth[:, cut:-cut, cut:-cut]), rel=0.2)


@pytest.mark.parametrize("psf", ["optics:0.52,1.2,0.1,0.3,1.33", ["confocal:0.52,1.2,0.1,0.3,1.33,1"]])
def test_a_step_along_z_that_cannot_be_used_is_reported(psf):
    stack = recorded()[1].values
    with pytest.warns(UserWarning, match="in 2-D; if its t axis is depth, pass axes='zyx'"):
        restore(stack, Lucy(iterations=1), psf=psf)
    with warnings.catch_warnings(action="error"):
        restore(stack, Lucy(iterations=1), psf=psf, axes="zyx")
        restore(stack, Lucy(iterations=1), psf="confocal:0.52,1.2,0.1,,1.33,1")


@pytest.mark.parametrize(("method", "psf"), [(Lucy(iterations=10), gaussian()), ("regularized", 1.2)])
def test_a_hot_pixel_in_one_volume_does_not_become_a_bead(method, psf):
    _, clean = recorded()
    stack = clean.copy()
    stack[:, 10, 12] += 800
    with pytest.warns(UserWarning, match="1 hot or dead pixel"):
        found = restore(stack, method, psf=psf, defects=True)
    assert np.abs(found - restore(clean, method, psf=psf)).max() < 100


def test_from_beads_to_a_volume_on_the_command_line(framefuse_command):
    stack = recorded()[1].astype("float32")
    ff.write("beads.tif", beads().astype("uint16"))
    ff.write("in.tif", stack)
    assert "beads averaged: 8" in framefuse_command("measure-psf", "beads.tif", "psf.tif").stdout
    flags = ["--method", "richardson-lucy", "--psf", "psf.tif", "--set", "iterations=4", "--noise", "3:2:100"]
    assert "Iterations 4" in framefuse_command("restore", "in.tif", "out.tif", *flags).stdout
    expected = restore(stack, Lucy(iterations=4), psf=ff.measure_psf(beads()))
    np.testing.assert_allclose(ff.read("out.tif"), expected, atol=0.01)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"method": "regularized"}, "psf is a volume, but a prior"),
        ({"method": "regularized", "psf": "confocal"}, "use method='richardson-lucy'"),
        ({"prior": "btv", "strength": 1}, "takes no prior or strength"),
        ({"axes": "tyx"}, "no planes along z"),
        ({"psf": "optics:0.52,1.4,0.1"}, "optics:0.52,1.4,0.1,STEP"),
        ({"psf": "optics:0.52,1.4,0.1,0.3,1.33"}, "below the refractive index"),
        ({"psf": "optics:520,1.4,0.1,0.3"}, "give both in µm"),
        ({"psf": "confocal:0.52,1.4,0.1,x"}, "STEP is .x."),
        ({"psf": -gaussian()}, "positive sum"),
    ],
)
@pytest.mark.filterwarnings("ignore:the stack does not give the refractive")
def test_bad_input_is_explained(given, message):
    with pytest.raises(ValueError, match=message):
        restore(np.ones((4, 16, 16)), **{"axes": "zyx", **given})
