import numpy as np
import pytest
import xarray as xr
from click.testing import CliRunner
from scenes import texture
from skimage import data

import framefuse as ff
from framefuse.cli.commands.assess import command
from framefuse.imaging.assessment.held_out import BANDS
from framefuse.imaging.assessment.ring_correlation import cutoff, ring_correlation
from framefuse.stages.assess import _negative_verdict

SCENE = data.camera()[100:220, 200:320]


def burst(shifts=12, **options):
    return np.asarray(ff.degrade(SCENE, 2, **{"noise": 1, **options}, shifts=shifts))


def test_an_aliased_burst_gains_resolution_in_physical_units():
    coords = {axis: (axis, 0.2 * np.arange(60), {"units": "µm"}) for axis in "yx"}
    steps = []
    stack = xr.DataArray(burst(), coords, ("t", "y", "x"))
    found = ff.assess(stack, 2, progress=lambda *step: steps.append(step))
    assert found.gained
    assert found.units == "µm"
    assert 0.2 <= found.resolution < 0.4
    assert found.held_out_error < min(found.in_band_error, found.interpolation_error)
    assert (found.support.shape, found.residual.shape) == ((120, 120), (60, 60))
    assert steps[-1][0] == steps[-1][1]


@pytest.mark.parametrize(
    ("make", "reason"),
    [
        (lambda: burst([(0, 0)] * 8), "No sub-pixel motion"),
        (lambda: burst([(0, 0)] * 8, noise=0), "No sub-pixel motion"),
        (lambda: burst([(n % 3, n // 3) for n in range(8)]), "No sub-pixel motion"),
        (lambda: np.random.default_rng(0).normal(size=(8, 48, 48)), "No common scene"),
        (lambda: burst(psf=3.0), "No aliasing"),
    ],
    ids=["frozen", "repeated", "whole-pixel", "noise", "blurred"],
)
def test_says_no(make, reason):
    found = ff.assess(make(), 2)
    assert not found.gained
    assert found.verdict.startswith(reason)
    assert not found.resolution < 2


def verdict_on(still, interpolated):
    """For these squared errors of each frame, where the finer detail always helps."""
    still = np.asarray(still, float)
    squares = np.column_stack([still, *[1.1 * still] * len(BANDS), interpolated])
    return _negative_verdict(len(still), len(still), np.ones(2), 1.0, squares) or "gained"


@pytest.mark.parametrize(
    ("still", "interpolated", "verdict"),
    [
        ([1] * 12, [2] * 12, "gained"),
        ([1] * 10 + [60] * 2, [2] * 10 + [50] * 2, "No gain"),
        ([1, 2] * 6, [2.1, 1] * 6, "No gain"),
        ([2] * 12, [1] * 12, "Worse"),
        ([2] * 10 + [50] * 2, [1] * 10 + [60] * 2, "No gain"),
    ],
    ids=["better", "worse in all", "a toss-up", "worse", "better in all"],
)
def test_a_verdict_holds_for_the_frames_and_for_their_total(still, interpolated, verdict):
    assert verdict_on(still, interpolated).startswith(verdict)


@pytest.mark.parametrize("change", [0, 6, 20])
def test_hazy_and_changing_dates_get_the_verdict_that_the_errors_support(change):
    dates = [SCENE + change * (texture(SCENE.shape, 1.5, seed) - 128) / 35 for seed in range(12)]
    steps = np.random.default_rng(0).uniform(-1, 1, (12, 1, 2))
    frames = np.concatenate(
        [ff.degrade(date, 2, noise=1, shifts=step) for date, step in zip(dates, steps, strict=True)]
    )
    for time in (2, 5, 9):
        haze = (texture((60, 60), 4, time) / 400).clip(0, 1)
        frames[time] += haze * (255 - frames[time])
    found = ff.assess(frames, 2, psf="binning", noise=1)
    assert found.gained or change
    assert not found.gained or found.held_out_error < min(found.in_band_error, found.interpolation_error)


def test_looks_only_at_the_stated_part():
    frames = burst()
    stack = np.stack([np.zeros_like(frames), frames], axis=1)
    valid = np.ones(frames.shape, bool)
    valid[9] = False
    found = ff.assess(stack, 2, axes="tcyx", frames=6, centre=-1, region=np.s_[10:50, :48], valid=valid)
    assert found.frames == (6, 7, 8, 10, 11)
    assert (found.region, found.plane) == (np.s_[10:50, 0:48], {"c": 1})


@pytest.mark.parametrize(
    "options", [{"scale": 1}, {"region": np.s_[:5, :5]}, {"region": 3}, {"centre": 9}, {"model": "dense"}]
)
def test_bad_arguments_are_named(options):
    with pytest.raises(ValueError, match=next(iter(options))):
        ff.assess(np.ones((5, 32, 32)), **{"scale": 2, **options})


def test_ring_correlation_ends_where_the_shared_band_does():
    shared, *own = np.random.default_rng(0).normal(size=(3, 256, 256))
    radius = np.hypot(*np.meshgrid(*[np.fft.fftfreq(256, 1 / 2)] * 2))
    shared = 3 * np.fft.ifft2(np.fft.fft2(shared) * (radius < 0.7)).real
    frequencies, correlation = ring_correlation(shared + own[0], shared + own[1], 2)
    assert correlation[2:15] == pytest.approx(0.9, abs=0.06)
    assert cutoff(frequencies, correlation) == pytest.approx(0.7, abs=0.05)


def test_the_command_saves_a_page_and_keeps_an_old_one(tmp_path):
    ff.write(tmp_path / "in.tif", burst())
    arguments = [str(tmp_path / "in.tif"), str(tmp_path / "page.png"), "-s", "2", "--region", "0:48,0:48"]
    assert "Resolution gained" in CliRunner().invoke(command, arguments).output
    assert (tmp_path / "page.png").read_bytes().startswith(b"\x89PNG")
    assert isinstance(CliRunner().invoke(command, arguments).exception, FileExistsError)
