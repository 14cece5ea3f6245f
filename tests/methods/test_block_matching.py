import itertools
from dataclasses import replace

import numpy as np
import pytest
from scipy import fft, ndimage, optimize
from skimage import data, transform

from framefuse.imaging.motion.blocks import pair_model
from framefuse.imaging.motion.blocks.interpolation import phases
from framefuse.methods import Block, SRBlock

METHODS = [Block(size=4, search=2, pattern=pattern) for pattern in ("full", "three-step", "diamond")] + [
    SRBlock(size=4, search=2, prior=prior) for prior in ("gaussian", "double-exponential", "none")
]


def noise(*shape):
    return np.random.default_rng(0).uniform(0, 255, shape).astype(np.float32)


def blobs(shift):
    scene = ndimage.gaussian_filter(noise(64, 64), 3, mode="wrap")
    return ndimage.shift(scene, shift, mode="grid-wrap")


def residuals(fine, a, b, shift):
    """The misfits and x - Nx of eq. 4.2, by operations on pictures."""
    fine = fine.reshape(2 * len(a), -1)
    moved = ndimage.shift(fine, shift, order=0, mode="nearest")
    misfits = [block - x.reshape(len(a), 2, -1, 2).mean(axis=(1, 3)) for block, x in [(a, fine), (b, moved)]]
    around = ndimage.correlate(fine, np.array([[0, 1, 0], [1, 0, 1], [0, 1, 0]]) / 4, mode="nearest")
    return np.ravel(misfits), (fine - around).ravel()


@pytest.mark.parametrize("cost", ["sad", "ssd", "satd", "sstd"])
@pytest.mark.parametrize("size", [3, 4])
def test_block_is_the_literal_minimum(cost, size):
    first, second = noise(2, 12, 24)
    padded, fine = np.pad(second, 2, mode="edge"), np.zeros((32, 56))
    six = np.array([1, -5, 20, 20, -5, 1]) / 32
    fine[::2, ::2] = padded
    fine[::2, 1::2] = ndimage.correlate1d(padded, six, axis=1, mode="nearest", origin=-1)
    fine[1::2] = ndimage.correlate1d(fine[::2], six, axis=0, mode="nearest", origin=-1)
    field = replace(Block.paper(), size=size, cost=cost).estimate(first, second)
    for y, x in itertools.product(range(0, 12, size), range(0, 24, size)):
        costs = {}
        for u, v in np.ndindex(9, 9):
            gap = fine[2 * y + u :: 2, 2 * x + v :: 2][:size, :size] - first[y : y + size, x : x + size]
            gap = fft.dctn(gap, norm="ortho") if "t" in cost else gap
            costs[u / 2 - 2, v / 2 - 2] = np.sum(np.abs(gap) ** (1 if "a" in cost else 2))
        assert costs[tuple(field[:, y, x])] == pytest.approx(min(costs.values()), rel=1e-4)


@pytest.mark.parametrize("size", [2, 3, 4])
def test_gaussian_prior_is_the_literal_minimum(size):
    first, second = noise(2, 2 * size, 3 * size)
    padded = np.pad(second, 1, mode="edge")
    field = SRBlock(size=size, search=1, weight=0.04, median=False).estimate(first, second)
    shifts, zero = list(itertools.product((-1, 0, 1), repeat=2)), np.zeros((size, size))
    systems = {}
    for shift in shifts:
        columns = [residuals(unit, zero, zero, shift) for unit in np.eye(4 * size**2)]
        systems[shift] = np.array([np.r_[-misfit, 0.2 * detail] for misfit, detail in columns]).T
    for y, x in itertools.product((0, size), (0, size, 2 * size)):
        costs = []
        for (u, v), (i, j) in itertools.product(shifts, shifts):
            pair = np.ravel([first[y:, x:][:size, :size], padded[y + 1 + u :, x + 1 + v :][:size, :size]])
            if max(abs(u + i / 2), abs(v + j / 2)) <= 1:
                misfit = np.linalg.lstsq(systems[i, j], np.r_[pair, np.zeros(4 * size**2)])[1][0]
                costs.append((misfit, u + i / 2, v + j / 2))
        assert tuple(field[:, y, x]) == min(costs)[1:]


@pytest.mark.parametrize("weight", [0, 2])
def test_descent_reaches_the_literal_minimum(weight):
    a, b = noise(2, 2, 2).astype(float)
    shift = (1, -1) if weight else (0, 0)

    def cost(fine):
        misfit, detail = residuals(fine, a, b, shift)
        return misfit @ misfit + weight * np.abs(detail).sum()

    guess = pair_model.enlarger(2) @ a.ravel()
    model = pair_model.observation(2, shift), pair_model.roughness(2)
    ours = [
        pair_model.descended_costs(np.ravel([a, b])[None], guess[None], *model, weight, n)[0]
        for n in (0, 3000)
    ]
    assert ours == pytest.approx([cost(guess), optimize.minimize(cost, guess).fun], rel=0.01)


def test_the_preset_of_sr_block_is_the_algorithm_of_section_4_2():
    first, second = noise(2, 4, 8).astype(float)
    padded, zero = np.pad(second, 2, mode="edge"), np.zeros((4, 4))
    costs = {}
    for shift in itertools.product((-1, 0, 1), repeat=2):
        columns = [residuals(unit, zero, zero, shift) for unit in np.eye(64)]
        seen, rough = -np.array([each[0] for each in columns]).T, np.array([each[1] for each in columns]).T
        for x, u, v in itertools.product((0, 4), range(-2, 3), range(-2, 3)):
            if np.abs(move := np.add((u, v), np.divide(shift, 2))).max() > 2:
                continue
            pair = np.ravel([first[:, x : x + 4], padded[2 + u :, x + 2 + v :][:4, :4]])
            fine, direction, last = pair_model.enlarger(4) @ pair[:16], 0, 1

            def cost(fine, pair=pair, seen=seen, rough=rough):
                return np.sum((seen @ fine - pair) ** 2) + 0.05 * np.abs(rough @ fine).sum()

            for _ in range(3):
                gradient = 2 * seen.T @ (seen @ fine - pair) + 0.05 * rough.T @ np.sign(rough @ fine)
                direction, last = gradient @ gradient / last * direction - gradient, gradient @ gradient
                line = optimize.minimize_scalar(lambda step, at=fine, on=direction: cost(at + step * on))
                fine = fine + line.x * direction
            costs.setdefault(x, []).append((cost(fine), *move))
    field = SRBlock.paper().estimate(first, second)
    assert [tuple(field[:, 0, x]) for x in costs] == [min(each)[1:] for each in costs.values()]


@pytest.mark.parametrize("kind", ["nearest", "bilinear", "bicubic", "6-tap"])
def test_interpolation_of_a_ramp(kind):
    ramp = np.add.outer(10 * np.arange(12), np.arange(12)).astype(np.float32)
    at = np.array([0, 0, 0, 1]) if kind == "nearest" else np.arange(4) / 4
    assert phases(ramp, 4, kind, 0)[:, 5, 5] == pytest.approx(55 + np.add.outer(10 * at, at).ravel())


@pytest.mark.parametrize("pattern", ["full", "three-step", "diamond"])
@pytest.mark.parametrize("cost", ["ssd", "satd"])
@pytest.mark.parametrize(
    ("precision", "shift"), [("whole", (3, -2)), ("half", (-2.5, 1)), ("quarter", (1.25, -2.75))]
)
def test_known_shift(pattern, cost, precision, shift):
    method = Block(size=16, search=4, pattern=pattern, cost=cost, precision=precision)
    field = method.estimate(blobs(0), blobs(shift))
    assert tuple(np.median(field[:, 16:48, 16:48], axis=(1, 2))) == shift


@pytest.mark.parametrize("method", METHODS[3:])
def test_sr_block_beats_sad_on_aliased_frames(method):
    scene = data.camera()[120:216, 200:296].astype(np.float32)
    pair = [transform.downscale_local_mean(np.roll(scene, shift, (0, 1)), 2) for shift in (0, (3, -1))]
    ours, sad = (np.hypot(*(m.estimate(*pair).T - (1.5, -0.5)).T).mean() for m in (method, METHODS[0]))
    assert ours < sad


@pytest.mark.parametrize("kind", [Block, SRBlock])
def test_the_default_is_no_worse_than_the_preset_on_noisy_frames(kind):
    scene = data.camera()[100:228, 180:308].astype(np.float32)
    pair = [transform.downscale_local_mean(np.roll(scene, shift, (0, 1)), 2) for shift in (0, 1)]
    pair = pair + np.random.default_rng(0).normal(0, 3, (2, 64, 64))
    default, preset = (np.hypot(*(m.estimate(*pair) - 0.5)).mean() for m in (kind(), kind.paper()))
    assert default < preset


@pytest.mark.parametrize("kind", [Block, SRBlock])
def test_the_median_keeps_a_boundary_between_two_motions(kind):
    first = noise(48, 48)
    second = np.vstack([np.roll(first[:24], 2, axis=1), np.roll(first[24:], -1, axis=1)])
    across = kind().estimate(first, second)[1, :, 16:32]
    assert (across[:24] == 2).all() and (across[24:] == -1).all()


@pytest.mark.parametrize("method", METHODS)
def test_flat_and_missing_frames_stand_still(method):
    flat = np.full((9, 14), 201.3, np.float32)
    for other in (flat, flat - 7, flat * np.nan):
        assert not method.estimate(flat, other).any()
    assert method.estimate(flat[:1, :2], flat[:1, :2]).shape == (2, 1, 2)


@pytest.mark.parametrize("method", [METHODS[0], METHODS[3]])
def test_holes_and_ragged_edges(method):
    first = noise(29, 34)
    second = np.roll(first, (1, -1), (0, 1))
    first[12:20, 12:20] = np.nan
    field = method.estimate(first, second)
    assert field.shape == (2, 29, 34)
    assert np.isfinite(field).all() and np.isnan(first).sum() == 64
    assert (field[:, 4:24, 4:28].T == (1, -1)).all()
