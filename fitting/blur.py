"""Fit the regressor that reads the blur and the hidden noise from fused patches.

usage: python fitting/blur.py PHOTOGRAPHS CACHE [--start WEIGHTS] [--steps N]

PHOTOGRAPHS is a folder of sharp, lossless pictures. Generated examples are kept in the folder CACHE. This
overwrites the package's weights, and prints their score on scenes from pictures that the fit never saw.
With --start, it goes on from earlier weights, which takes fewer steps than starting from nothing.
It needs PyTorch, which framefuse itself does not.
"""

import argparse
from itertools import pairwise, product
from pathlib import Path

import numpy as np
import scenes
import torch
from blur_examples import KINDS, SELECTIONS
from blur_loss import decibels_lost, transfer_of
from blur_table import FREQUENCIES, table, waves
from torch import Tensor, nn

from framefuse.imaging.calibration import regressor
from framefuse.imaging.calibration.blur_model import NARROW, NYQUIST, apertures
from framefuse.imaging.calibration.features import FLIPPED, SIGNED, TRANSPOSED

Table = dict[str, Tensor]
_TABLE_SIZE, _HELD_OUT_SIZE, _BATCH = 1500, 600, 32
_TABLES = {"mixed": 5, "composed": 6, "objects": 3}
_SHARES = {"mixed": 0.4, "composed": 0.45, "objects": 0.15}
_STEPS, _FURTHER_STEPS, _FURTHER_PACE = 13000, 12000, 0.35
# Further out than `regressor.QUANTILES`, since the range holds less often on scenes that the fit never saw.
_WIDTH_QUANTILES = (0.03, 0.5, 0.97)
_WIDTHS = (16, 48, 40, 40, 48)


class Network(nn.Module):
    """What `regressor.encode` and `regressor.predict` compute."""

    def __init__(self) -> None:
        super().__init__()
        self.layers = nn.ModuleList(
            nn.Sequential(
                nn.Conv2d(before, after, side, stride, (side - 1) // 2, bias=False), nn.BatchNorm2d(after)
            )
            for (before, after), (side, stride) in zip(pairwise(_WIDTHS), regressor.LAYERS, strict=True)
        )
        self.attention = nn.Linear(_WIDTHS[-1], 2, bias=False)
        self.hidden, self.output = nn.Linear(2 * _WIDTHS[-1] + 6, 96), nn.Linear(96, regressor.OUTPUTS)

    def forward(self, batch: Table) -> Tensor:
        image = batch["features"].to(torch.float32, memory_format=torch.channels_last)
        with torch.autocast("cpu", torch.bfloat16, enabled=self.training):
            for number, layer in enumerate(self.layers):
                image = layer(image).relu_() if number else layer(image).abs()
        traits = image.float().flatten(2).mT
        pooled = (self.attention(traits).softmax(1).mT @ traits + 0.05).log().flatten(1) + 1
        known = [batch["kind"] == list(KINDS).index("blurry"), batch["may_be_footage"], batch["is_video"]]
        origins = map(regressor.Origin, *(each.tolist() for each in [*known, batch["scale"]]))
        rows = zip(origins, batch["contrast"].tolist(), strict=True)
        context = torch.tensor([regressor.context(*row, traits.shape[1]) for row in rows]).float()
        return self.output(self.hidden(torch.cat([pooled, context], 1)).relu())

    @torch.no_grad()
    def load(self, weights: dict[str, Tensor], batch: Table) -> None:
        """The inverse of `weights`. The normalizations, which that folds into the filters, are measured on `batch`."""
        self.attention.weight.copy_(weights["attention"])
        for name in ("hidden", "output"):
            getattr(self, name).load_state_dict({"weight": weights[name], "bias": weights[f"{name}_offsets"]})
        image, usual_length = batch["features"].float(), weights["hidden"].norm(dim=1).mean()
        for number, layer in enumerate(self.eval().layers):
            (filters, norm), folded = layer, weights[f"filters{number}"]
            gain = folded.flatten(1).norm(dim=1).clamp(min=1e-6) / usual_length
            filters.weight.copy_(folded / gain[:, None, None, None])
            norm.running_var, norm.running_mean = torch.var_mean(filters(image), (0, 2, 3))
            norm.weight.copy_(gain * (norm.running_var + norm.eps).sqrt())
            norm.bias.copy_(weights[f"offsets{number}"] + gain * norm.running_mean)
            image = layer(image).relu() if number else layer(image).abs()

    def weights(self) -> dict[str, np.ndarray]:
        found = {"attention": self.attention.weight}
        for name in ("hidden", "output"):
            found[name], found[f"{name}_offsets"] = getattr(self, name).weight, getattr(self, name).bias
        for number, (filters, norm) in enumerate(self.layers):
            gain = norm.weight / (norm.running_var + norm.eps).sqrt()
            found[f"filters{number}"] = filters.weight * gain[:, None, None, None]
            found[f"offsets{number}"] = norm.bias - gain * norm.running_mean
        return {name: value.detach().contiguous().numpy().astype(np.float16) for name, value in found.items()}


def tables(selection: str, seeds: range, photographs: Path, cache: Path) -> Table:
    """Seed 0 makes the examples to score on."""
    cache.mkdir(parents=True, exist_ok=True)
    files = [cache / f"{selection}-{seed}.npz" for seed in seeds]
    for seed, file in zip(seeds, files, strict=True):
        if not file.exists():
            paths, count = (
                scenes.photographs(photographs, held_out=seed == 0),
                _TABLE_SIZE if seed else _HELD_OUT_SIZE,
            )
            np.savez(file, **table([list(SELECTIONS).index(selection), seed], count, paths, selection))
    parts = [np.load(file) for file in files]
    columns = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
    # Other cameras give 8 bits too, and a few write video files.
    rng, is_footage = np.random.default_rng(0), columns["is_footage"]
    chance = rng.random(len(is_footage))
    columns["may_be_footage"] = is_footage | (chance < np.where(columns["kind"] < 2, 0.55, 0.25))
    columns["is_video"] = chance < np.where(is_footage, 0.75, 0.03)
    columns["weight"] = _weights(columns, selection)
    _crisper_scenes(rng, columns)
    # As `blur_model.width` tells a narrow PSF that may have negative lobes.
    is_shrunk = is_footage & (columns["width"] < NARROW)
    columns["width"] = np.where(is_shrunk, _equivalent_sigma(columns["transfer"], NYQUIST), columns["width"])
    return {name: torch.from_numpy(values) for name, values in columns.items()}


def _equivalent_sigma(transfers: np.ndarray, frequency: float) -> np.ndarray:
    """That of the Gaussian which keeps as much contrast at `frequency`."""
    middle, at = np.searchsorted(FREQUENCIES, (0, frequency))
    kept = np.abs(transfers[:, middle, at] * transfers[:, at, middle]).clip(1e-9, 1)
    return np.sqrt(-np.log(kept)) / (2 * np.pi * frequency)


def _crisper_scenes(rng: np.random.Generator, columns: dict[str, np.ndarray]) -> None:
    """Give the scene a part of whatever makes a video sharper than a bicubic resizer would.

    The frames stay as they are. A video's full-size version is often crisper than these scenes, since it was
    itself made with a sharp filter, and the regressor would take all of that for sharpening to be undone.
    """
    squared = np.add.outer(FREQUENCIES**2, FREQUENCIES**2)
    for row in np.flatnonzero(columns["is_video"]):
        scale, true = columns["scale"][row], columns["transfer"][row]
        line = np.abs(waves(7 * scale, scale) @ apertures(scale)[1])
        gain = (true / (np.outer(line, line) + 1e-6)).clip(1, 1 + rng.uniform(1, 4) * squared)
        columns["transfer"][row] /= gain
        columns["power"][row] *= gain**2


def _weights(columns: dict[str, np.ndarray], selection: str) -> np.ndarray:
    """How often each example is drawn. Crops that were out of focus would teach that all softness is the scene's."""
    weights = np.where(columns["transfer"].max(axis=(1, 2)) > 1.03, 0.5, 1)  # Less often if sharpened.
    # Few lenses are this soft, and the regressor would read those a little sharper as sharper still.
    is_land = columns["kind"] == list(KINDS).index("land")
    weights *= np.where((columns["width"] > 0.76) & (columns["width"] < 1) & ~is_land, 2, 1)
    if selection == "composed":
        return weights / weights.sum()
    radius = np.hypot(*np.meshgrid(FREQUENCIES, FREQUENCIES))
    of_photographs = [list(KINDS).index(kind) for kind in ("photograph", "layers", "blurry")]
    for kind, scale in product(of_photographs, np.unique(columns["scale"])):
        own = (columns["kind"] == kind) & (columns["scale"] == scale)
        fine, coarse = (
            columns["power"][own][:, abs(radius / scale - at) < 0.03].mean(1) for at in (0.26, 0.1)
        )
        weights[own] *= np.interp(
            np.argsort(np.argsort(fine / coarse)) / max(own.sum(), 1), (0.15, 0.45), (0.05, 1)
        )
    # The blur of spots, filaments and cells cannot be told from their own softness, which is soon learned.
    weights[
        np.isin(columns["kind"], [list(KINDS).index(kind) for kind in ("spots", "filaments", "cells")])
    ] *= 0.5
    return weights / weights.sum()


def varied(rng: np.random.Generator, examples: Table) -> Table:
    """A random batch: cropped, mirrored, turned, and in part made negative."""
    rows = torch.from_numpy(rng.choice(len(examples["kind"]), _BATCH, p=examples["weight"].numpy()))
    side = rng.choice([20, 36, 48], p=[0.08, 0.32, 0.6])
    top, left = rng.integers(0, examples["features"].shape[-1] - side + 1, 2)
    examples = examples | {"features": examples["features"][..., top : top + side, left : left + side]}
    batch = {name: values[rows] for name, values in examples.items()}
    for _ in range(2):
        for name, order in (("features", FLIPPED), ("transfer", None), ("power", None)) * rng.integers(2):
            batch[name] = (batch[name][:, order] if order else batch[name]).flip(-2)
        for name, order in (("features", TRANSPOSED), ("transfer", None), ("power", None)) * rng.integers(2):
            batch[name] = (batch[name][:, order] if order else batch[name]).mT
    batch["features"][: _BATCH // 3, :SIGNED] *= -1
    return batch


def _pinball(quantiles: Tensor, truth: Tensor, shares: tuple[float, ...]) -> Tensor:
    error, levels = truth.float()[:, None] - quantiles, torch.tensor(shares)
    return torch.maximum(levels * error, (levels - 1) * error).sum(1)


def _log_noise(batch: Table) -> Tensor:
    return batch["noise"].clamp(min=0.003).log()


def _transfers(outputs: Tensor, batch: Table) -> tuple[Tensor, Tensor]:
    """That of the blur that is used, which is round unless it is clearly not, and one with the shape as it was read."""
    is_shape = torch.isin(
        torch.arange(regressor.OUTPUTS), torch.tensor([regressor.STRETCH, regressor.CORRELATION])
    )
    used = torch.where(is_shape, outputs.detach() * (outputs.abs() > regressor.LEAST_ELLIPSE), outputs)
    read = torch.where(is_shape, outputs, outputs.detach())
    return tuple(transfer_of(each, batch["scale"], batch["may_be_footage"]) for each in (used, read))


def loss(outputs: Tensor, batch: Table) -> Tensor:
    """The blur is judged by what it costs the result, which makes the regressor err narrow where it is unsure."""
    compressed = outputs[:, regressor.COMPRESSED], batch["is_compressed"].float()
    used, read = _transfers(outputs, batch)
    error = read - batch["transfer"]
    skews = torch.stack([error - error.mT, error - error.flip(1)])[..., 8:-8, 8:-8]
    return (
        1.5 * decibels_lost(used, batch)
        + 300 * (skews**2).sum(0).mean((1, 2))
        + 6
        * _pinball(outputs[:, regressor.WIDTH], batch["width"], _WIDTH_QUANTILES)
        / (0.6 + batch["width"].float())
        + 1.5 * _pinball(outputs[:, regressor.LOG_NOISE] - 2, _log_noise(batch), regressor.QUANTILES)
        + 0.7 * nn.functional.binary_cross_entropy_with_logits(*compressed, reduction="none")
    ).mean()


@torch.no_grad()
def _orthogonal_step(matrix: Tensor, momentum: Tensor, size: float) -> None:
    """Equally far in every direction of the gradient, as the Muon optimizer steps. It needs far fewer steps."""
    momentum.lerp_(matrix.grad, 0.08)
    heading = matrix.grad.lerp(momentum, 0.92).flatten(1)
    powers, axes = torch.linalg.eigh(heading @ heading.T)
    step = axes * (powers.clamp(min=0) + 1e-4 * powers[-1] + 1e-20).rsqrt() @ axes.T @ heading
    matrix.mul_(1 - 0.03 * size).sub_(size * step.reshape(matrix.shape))


def started(examples: Table, start: Path | None) -> Network:
    torch.manual_seed(0)
    network = Network().to(memory_format=torch.channels_last)
    if start:
        weights = {name: torch.from_numpy(values).float() for name, values in np.load(start).items()}
        rows = torch.multinomial(examples["weight"], 16 * _BATCH)
        network.load(weights, {"features": examples["features"][rows]})
    return network


def fitted(network: Network, examples: Table, steps: int, top_pace: float) -> Network:
    rng = np.random.default_rng(0)
    network.train()
    matrices = [layer[0].weight for layer in network.layers] + [network.hidden.weight]
    others = [each for each in network.parameters() if not any(each is matrix for matrix in matrices)]
    optimizer, momenta = (
        torch.optim.AdamW(others, betas=(0.9, 0.98), fused=True),
        list(map(torch.zeros_like, matrices)),
    )
    recent = []
    for step in range(1, steps + 1):
        batch = varied(rng, examples)
        cost = loss(network(batch), batch)
        network.zero_grad()
        cost.backward()
        nn.utils.clip_grad_norm_(network.parameters(), 3)
        pace = top_pace * min(step / 100, 1, 1.3 * (1.01 - step / steps))
        optimizer.param_groups[0]["lr"] = 5e-3 * pace
        optimizer.step()
        for matrix, momentum in zip(matrices, momenta, strict=True):
            _orthogonal_step(matrix, momentum, 0.015 * pace)
        recent.append(cost.item())
        if step % 500 == 0:
            print(f"step {step}: loss {np.mean(recent[-500:]):.3f}", flush=True)
    return network.eval()


@torch.no_grad()
def score(network: Network, examples: Table) -> None:
    parts = [
        {name: values[at : at + 50] for name, values in examples.items()}
        for at in range(0, _HELD_OUT_SIZE, 50)
    ]
    outputs = torch.cat([network(part) for part in parts])
    low, _, high = outputs[:, regressor.WIDTH].T
    binning = transfer_of(torch.full_like(outputs, -30), examples["scale"], examples["may_be_footage"])
    columns = {
        "dB lost": decibels_lost(_transfers(outputs, examples)[0], examples),
        "by binning": decibels_lost(binning, examples),
        "width in range": (low <= examples["width"]) & (examples["width"] <= high),
        "log noise error": (outputs[:, regressor.LOG_NOISE][:, 1] - 2 - _log_noise(examples)).abs(),
        "codec told": (outputs[:, regressor.COMPRESSED] > 0) == examples["is_compressed"],
    }
    print(" " * 12, *(f"{name:>16}" for name in columns))
    for number, kind in enumerate(KINDS):
        own = (examples["kind"] == number) * examples["weight"]
        if own.any():
            print(f"{kind:12}", *(f"{(values * own).sum() / own.sum():16.2f}" for values in columns.values()))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("photographs", type=Path)
    parser.add_argument("cache", type=Path)
    parser.add_argument("--steps", type=int)
    parser.add_argument("--start", type=Path)
    given = parser.parse_args()
    torch.set_num_threads(1)
    torch.set_flush_denormal(True)
    source = given.photographs, given.cache
    parts = [tables(selection, range(1, count + 1), *source) for selection, count in _TABLES.items()]
    for part, selection in zip(parts, _TABLES, strict=True):
        part["weight"] *= _SHARES[selection]
    examples = {name: torch.cat([part[name] for part in parts]) for name in parts[0]}
    steps, pace = (_FURTHER_STEPS, _FURTHER_PACE) if given.start else (_STEPS, 1)
    network = fitted(started(examples, given.start), examples, given.steps or steps, pace)
    np.savez_compressed(Path(regressor.__file__).with_name("regressor.npz"), **network.weights())
    for selection in ("mixed", "crisp", "objects"):
        print(f"\nHeld-out {selection} scenes")
        score(network, tables(selection, range(1), *source))


if __name__ == "__main__":
    main()
