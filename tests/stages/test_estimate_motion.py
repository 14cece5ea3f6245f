from dataclasses import dataclass

import numpy as np
import pytest
import xarray as xr
from click.testing import CliRunner
from scenes import counted, photo, texture
from scipy import ndimage

import framefuse as ff
from framefuse.cli.app import app
from framefuse.stack import tiles

METHODS = [ff.methods.Flow(), ff.methods.LucasKanade()]
deviation = ff.metrics.mean_absolute_deviation


def shifted(shift, shape=(64, 80), count=2):
    scene = texture((shape[0] + 40, shape[1] + 40))
    return np.stack([ndimage.shift(scene, np.multiply(shift, t))[20:-20, 20:-20] for t in range(count)])


def moving_square():
    frames = np.stack([texture((80, 80)) - 40] * 2)
    frames[0, 24:56, 20:52] = frames[1, 24:56, 24:56] = texture((32, 32), seed=1) + 60
    truth = np.zeros((80, 80, 2), np.float32)
    truth[24:56, 20:52, 1] = 4
    return frames, truth


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("shift", [(0.3, -0.6), (-4.5, 3.25)])
def test_a_known_shift_on_faint_16_bit_frames_with_a_hole(method, shift):
    frames = (shifted(shift) + 60000).round().astype(np.uint16)
    valid = np.ones(frames.shape, bool)
    frames[0, 30:36, 30:36] = valid[0, 30:36, 30:36] = 0
    motion = ff.estimate_motion(frames, method=method, valid=valid).compute()
    assert motion.shape == (1, 64, 80, 2) and motion.dtype == np.float32
    assert deviation(motion[:, 6:-6, 6:-6], shift) < 0.05


def test_flow_on_aliased_noisy_frames():
    pair = ff.degrade(photo(160), 2, noise=3, shifts=[(0, 0), (0.5, -0.5)], seed=0)
    assert deviation(ff.estimate_motion(pair), (-0.5, 0.5)) < 0.12


def test_flow_ignores_brightness():
    frames = shifted((1.5, -2))
    frames[1] = 0.6 * frames[1] + np.linspace(0, 50, 80)
    assert deviation(ff.estimate_motion(frames), (1.5, -2)) < 0.05


def test_flow_is_sharp_at_motion_edges():
    frames, truth = moving_square()
    assert (ff.metrics.endpoint_error(ff.estimate_motion(frames), truth) > 0.5).mean().compute() < 0.03


@pytest.mark.parametrize("method", METHODS)
def test_refining_mends_a_chained_field(method):
    chained = np.full((2, 64, 80), 8.6, np.float32)
    assert np.abs(method.refine(*shifted((8, 8)), chained)[:, 4:-12, 4:-12] - 8).mean() < 0.03


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("shape", [(1, 1), (1, 9), (7, 1), (2, 2), (13, 70)])
@pytest.mark.parametrize("factor", [1, 0, np.nan])
def test_tiny_blank_and_missing_frames(method, shape, factor):
    frames = factor * np.random.default_rng(0).random((2, *shape))
    motion = ff.estimate_motion(frames, method=method).compute()
    assert np.isfinite(motion).all() and (factor == 1 or np.abs(motion).max() < 0.01)
    score = ff.motion_confidence(frames, motion).compute()
    assert ((score >= 0) & (score <= 1)).all()


def test_one_frame_is_refused():
    with pytest.raises(ValueError, match="at least 2 frames"):
        ff.estimate_motion(photo())


def test_a_field_reads_only_its_pair():
    stack, reads = counted(shifted((1, 0)), 200)
    motion = ff.estimate_motion(stack)
    reads.clear()
    motion[100].compute()
    assert sorted(reads) == [100, 101]


def test_tiles_match_the_whole_and_keep_to_the_grid(monkeypatch):
    @dataclass(frozen=True, kw_only=True)
    class Phase(ff.methods.Flow):
        def estimate(self, first, second):
            return np.indices(first.shape) % 7

        def grid(self):
            return 7

    frames = shifted((1.5, -2), (32, 640))
    whole = ff.estimate_motion(frames).compute()
    monkeypatch.setattr(tiles, "TILE_SIDE", 64)
    tiled = ff.estimate_motion(frames)
    assert tiled.numblocks[2] > 1 and deviation(tiled, whole) < 0.02
    assert np.array_equal(
        ff.estimate_motion(frames, method=Phase())[0, 0, :, 1].compute(), np.arange(640) % 7
    )


@pytest.mark.parametrize("kind", [ff.methods.Block, ff.methods.SRBlock])
def test_blocks_line_up_between_tiles(monkeypatch, kind):
    frames = np.random.default_rng(0).random((2, 12, 450))
    method = kind(size=3, search=2)
    whole = ff.estimate_motion(frames, method=method).compute()
    monkeypatch.setattr(tiles, "TILE_SIDE", 64)
    tiled = ff.estimate_motion(frames, method=method)
    assert tiled.numblocks[2] > 1 and np.array_equal(tiled.compute(), whole)


@pytest.mark.parametrize("name", ["flow", "lucas-kanade", "block", "sr-block"])
def test_every_method_by_name_with_its_confidence(name):
    frames = shifted((1.5, -2))
    motion = ff.estimate_motion(frames, method=name).compute()
    assert np.median(motion, axis=(0, 1, 2)) == pytest.approx((1.5, -2), abs=0.05)
    assert np.median(ff.motion_confidence(frames, motion).compute()) > 0.5


def test_labels_channels_and_planes(tmp_path):
    planes = np.stack([shifted((1, 0), count=3), shifted((0, 2), count=3)], axis=1)
    noise = np.random.default_rng(0).random(planes.shape)
    stack = xr.DataArray(
        np.stack([noise, planes], axis=2),
        {"time": [0.0, 2.0, 4.0], "band": ["noise", "cells"], "z": [0.0, 1.5]},
        ("time", "z", "band", "y", "x"),
        attrs={"nodata": 0},
    )
    motion = ff.estimate_motion(stack, channel="cells").compute()
    assert motion.dims == ("z", "time", "y", "x", "c") and list(motion.time) == [0, 2]
    assert "nodata" not in motion.attrs
    assert deviation(motion[0], (1, 0)) < 0.05 and deviation(motion[1], (0, 2)) < 0.05
    assert ff.motion_confidence(stack, motion).dims == motion.dims[:-1]
    ff.write(tmp_path / "motion.tif", motion)
    assert np.array_equal(ff.read(tmp_path / "motion.tif"), motion)


def test_confidence_is_low_where_covered_wrong_or_flat():
    frames, truth = moving_square()
    frames[:, 62:, :30] = 90
    truth[:16, 50:] = (2, -2)
    score = ff.motion_confidence(frames, truth).compute()[0]
    assert score[32:48, 28:42].mean() > 0.8
    for doubtful in (score[28:52, 52:56], score[2:12, 56:76], score[74:, :16]):
        assert doubtful.mean() < 0.2
    with pytest.raises(ValueError, match="motion has shape"):
        ff.motion_confidence(frames, truth[1:])


@pytest.mark.parametrize(("name", "count"), [("m.tif", 2), ("m.tif", 3), ("m.flo", 2), ("m_%02d.flo", 3)])
def test_the_command(tmp_path, name, count):
    source, out, score = (str(tmp_path / each) for each in ("in.tif", name, "score.tif"))
    ff.write(source, shifted((1, -2), count=count))
    run = CliRunner().invoke(app, ["estimate-motion", source, out, "--confidence", score])
    assert run.exit_code == 0, run.output
    assert deviation(ff.read(out), (1, -2)) < 0.05
    assert np.median(ff.read(score).values) > 0.8
