"""How frames were packed, read from a few of them."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from ..imaging.motion.cuts import likeness
from ..stack.graph import Frames, Graph, Site
from ..stack.labelled import Stack
from ..stack.levels import Levels
from ..stack.survey import spaced_indices
from ..stack.tiles import Span, Tile
from ..stack.types import Array

_FRAMES = 7
_SIDE, _MOST_BLOCKS = 16, 400
FEATURES = _SIDE**2 // 2 + 1
_LUMA = np.array([0.299, 0.587, 0.114], np.float32)
NETWORK = Path(__file__).with_name("detection.npz")  # From fitting/packing.py.


def sampled(packed: Stack) -> Array:
    """Some whole grey frames from across the stack, (n, y, x) in working units."""
    frames = Frames(Graph("packing"), packed)
    tile = Tile((0, 0), *(Span(0, 0, side, side) for side in packed.frame_shape))
    times = spaced_indices(frames.count, _FRAMES)
    read = frames.graph.compute([frames.at(Site(0, 0, tile), 0, time) for time in times])
    # Video keeps its finest detail only in the luma.
    weights = _LUMA if packed.size("c") == 3 else np.ones(packed.size("c"), np.float32)
    greys = [np.tensordot(weights, frame, 1)[None] for frame in read]
    return Levels.measure(greys).to_working(np.concatenate(greys))


def detect_layout(frames: Array) -> str:
    """Side by side, unless the upper and lower halves are clearly more alike than the left and right."""
    if frames.shape[1] % 2 or min(frames.shape[1:]) < 2 * _SIDE:
        return "side-by-side"
    shares = []
    for turned in (frames.swapaxes(1, 2), frames):
        half = turned.shape[1] // 2
        pairs = (np.ascontiguousarray([frame[:half], frame[-half:]]) for frame in turned[::2])
        shared, total = np.sum([likeness(*pair) for pair in pairs], axis=0)
        shares.append(shared / (total + 1))
    return "top-bottom" if shares[1] > max(shares[0], 0) + 0.15 else "side-by-side"


def detect_sampling(frames: Array) -> str:
    """From frames whose rows were halved. Those with too little detail to tell count as "even"."""
    half = frames.shape[1] // 2
    spectra = np.concatenate([block_spectra(view) for view in (*frames[:, :half], *frames[:, half:])])
    if not len(spectra):
        return "even"
    with np.load(NETWORK) as network:
        return "filtered" if log_odds(network, spectra).mean() > 0 else "even"


def log_odds(network: Mapping[str, Array], spectra: Array) -> Array:
    """That each block was filtered, by a network with one hidden layer."""
    odds: Array = np.maximum(spectra @ network["first"] + network["bias"], 0) @ network["last"]
    return odds


def block_spectra(view: Array) -> Array:
    """(n, features): the log power spectra of the busiest blocks, which compression spares.

    Dropping rows folds the fine detail of a slanted edge onto the opposite slant. A filter removes it first.
    """
    shape = (_SIDE, 2 * _SIDE)
    if view.shape[0] < shape[0] or view.shape[1] < shape[1]:
        return np.empty((0, FEATURES), np.float32)
    blocks = sliding_window_view(view, shape)[:: _SIDE // 2, ::_SIDE].reshape(-1, *shape)
    busy = np.nan_to_num(np.abs(np.diff(blocks, axis=1)).mean(axis=(1, 2)))
    chosen = np.argsort(-busy)[: min(len(busy) // 3 + 1, _MOST_BLOCKS)]
    blocks = blocks[chosen[busy[chosen] > 0.5]]
    window = np.outer(*(np.hanning(side + 2)[1:-1] for side in shape)).astype(np.float32)
    power = np.abs(fft.rfft2((blocks - blocks.mean(axis=(1, 2), keepdims=True)) * window, norm="ortho")) ** 2
    power = power[..., :_SIDE].reshape(len(blocks), _SIDE, _SIDE // 2, 2).mean(axis=3)
    # Mirrored so that all slant the same way.
    mirrored = power[:, -np.arange(_SIDE)]
    slant = (power - mirrored)[:, 1 : _SIDE // 4].sum(axis=(1, 2))
    logs = np.log(np.where(slant[:, None, None] > 0, power, mirrored) + 0.02).reshape(-1, FEATURES - 1)
    level = logs.mean(axis=1, keepdims=True)
    return np.hstack([logs - level, level]) / 2
