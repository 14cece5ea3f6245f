import numpy as np
import pytest
from scipy import ndimage
from skimage import data

import framefuse as ff
from framefuse.imaging.filters.stencil import product
from framefuse.imaging.temporal.field_samples import MARGIN, add_samples, as_cells, at_offsets, sample_field
from framefuse.stack import tiles


def moving(down, across, shape=(64, 80), image=None):
    image = (data.camera() if image is None else image)[100:300, 180:400].astype(np.float32)
    frames = [ndimage.shift(image, (down * t, across * t), mode="reflect") for t in range(-4, 4)]
    return np.stack(frames)[:, 30 : 30 + shape[0], 30 : 30 + shape[1]]


def weave(frames):
    woven = frames[::2].copy()
    woven[:, 1::2] = frames[1::2, 1::2]
    return woven


def errors(scene, t, **options):
    result = ff.deinterlace(weave(scene), order="tff", **options)[t].compute()
    return np.sqrt(np.mean((result - scene[t])[4:-4, 4:-4] ** 2))


@pytest.mark.parametrize("parity", [0, 1])
def test_samples_show_the_frame_at_their_offsets(parity):
    def wave(y, x):
        return np.float32(np.sin(0.5 * y + 0.3 * x))

    y, x = np.indices((32, 40))
    motion = np.ones((2, 16, 20), np.float32) * np.float32([1.3, -2.6])[:, None, None]
    samples, offsets = np.empty((2, 16, 20), np.float32), np.empty((16, 20), np.float32)
    sample_field(wave(y - 1.3, x + 2.6)[parity::2].copy(), parity, motion, samples, offsets)
    seen = at_offsets(as_cells(np.pad(wave(y, x), ((MARGIN, MARGIN), (0, 0)))).copy(), offsets)
    np.testing.assert_allclose(samples[:, 2:-2, 3:-2], seen[:, 2:-2, 3:-2], atol=0.01)
    assert np.isnan(samples[:, :, 0]).all()


def test_the_normal_equations_are_those_of_the_samples():
    rng = np.random.default_rng(0)
    offsets, weights = np.float32(rng.uniform(-1, 1, (2, 1, 8, 10)))
    frame = np.zeros((16 + 2 * MARGIN, 20 + 2 * MARGIN), np.float32)
    frame[MARGIN + 1 : -MARGIN : 2, MARGIN:-MARGIN] = rng.standard_normal((8, 20))
    rows, seen = frame[1::2].copy(), at_offsets(as_cells(frame[:, MARGIN:-MARGIN]).copy(), offsets[0])
    system, right_side = np.zeros((13, *rows.shape), np.float32), np.zeros_like(rows)
    add_samples(system, right_side, seen[None], offsets, weights**2)
    np.testing.assert_allclose(product(system, rows)[2:-2], right_side[2:-2], atol=1e-5)
    assert np.sum(rows * right_side) == pytest.approx(np.sum((weights * seen) ** 2), rel=1e-4)


@pytest.mark.parametrize(("down", "across", "share"), [(0, 0, 0.1), (0.4, 0.7, 0.4), (0, 5, 0.3), (1, 0, 1)])
def test_both_fields_of_an_odd_sized_frame_beat_averaging(down, across, share):
    scene = moving(down, across, (63, 81))
    for t in (3, 4):
        assert errors(scene, t) < share * errors(scene, t, method="line-average")


def test_a_cut_leaves_no_ghost():
    scene = np.concatenate([moving(0, 1)[:4], moving(0, 0, image=data.brick())[4:]])
    for t in (3, 4):
        assert errors(scene, t) < errors(scene, t, method="line-average")


@pytest.mark.parametrize("options", [{"radius": 0}, {"radius": 1}, {"effort": "fast"}])
def test_less_work_still_beats_averaging(options):
    scene = moving(0.3, 1.5)
    assert errors(scene, 4) < errors(scene, 4, **options) < errors(scene, 4, method="line-average")


def test_holes_in_a_field_or_in_its_neighbours_are_filled():
    scene = moving(0, 2)
    woven = weave(scene)
    woven[2, 20:30:2, 30:40] = np.nan
    result = ff.deinterlace(woven, order="tff")[3:5].compute()
    assert np.abs(result - scene[3:5])[:, 16:34, 26:44].mean(axis=(1, 2)).max() < 4


def test_neither_tiles_nor_the_order_of_requests_matter(monkeypatch):
    woven = weave(moving(0.3, 1.2, (64, 190)))
    lazy = ff.deinterlace(woven, order="tff")
    whole = lazy[4].compute()
    np.testing.assert_array_equal(lazy[3:6].compute()[1], whole)
    monkeypatch.setattr(tiles, "TILE_SIDE", 64)
    tiled = ff.deinterlace(np.concatenate([woven, woven[..., ::-1]], axis=-1), order="tff")
    assert tiled.numblocks[-1] > 1
    assert np.abs(tiled[4].compute()[:, :170] - whole[:, :170]).mean() < 0.1


def test_a_hot_pixel_in_another_field_leaves_no_mark():
    scene = moving(0, 1)
    scene[3, 31, 40] = 1e6
    result = ff.deinterlace(weave(scene), order="tff")[4].compute()
    assert np.abs(result - scene[4])[22:42, 30:50].max() < 40


def test_snow_is_not_amplified():
    snow = np.random.default_rng(0).random((2, 16, 300))
    result = ff.deinterlace(snow, order="tff").compute()
    assert np.abs(result - 0.5).max() < 1.1
