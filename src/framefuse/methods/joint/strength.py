"""Maps that multiply the prior's strength, chosen from the data for each channel and place."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...imaging.filters.slow_mean import smooth_slowly
from ...imaging.warps.flows import onto_target
from ...stack.types import Array
from .estimate import Estimate
from .track import Track
from .tuning import Tuning

_EVERY = 5  # One block in so many is held out.
_BLOCK = 6  # Lone pixels would be predicted from their own frame's errors, which neighbours share.
_TRIED = (0.5, 2.0)


def held_out_maps(start: Estimate, tracks: Sequence[Track], origin: tuple[int, int]) -> Array:
    """From the error on held-out samples under a weaker prior, over that under a stronger one.

    Fine texture is predicted best by a weak prior, and noise on flat ground by a strong one. Both fits begin
    at `start`, which owes the held-out samples little. `origin` lets all tiles hold out the same ones.
    """
    tuning, (channels, *shape) = start.tuning, tracks[0].frame.shape
    rows, cols = (np.indices(shape) + np.reshape(origin, (2, 1, 1))) // _BLOCK
    held_out = [(2 * rows + cols) % _EVERY == number for number in range(_EVERY)]
    sums = start.empty_sums()
    for number, track in enumerate(tracks):
        track.add_to(start, sums, where=~held_out[number % _EVERY])
    trials = [
        replace(start, tuning=replace(tuning, smoothness=factor)).solved(sums, [1.0] * 3) for factor in _TRIED
    ]
    errors = np.zeros((len(trials) * channels, *shape), np.float32)
    for number, track in enumerate(tracks):
        shown = np.array([[seen[0] for seen in trial.predict(track.motion)] for trial in trials])
        squares = (track.levelled - shown) ** 2 * track.weights / track.variances * held_out[number % _EVERY]
        errors += np.nan_to_num(onto_target(np.nan_to_num(squares).reshape(errors.shape), track.motion))
    local = np.array([smooth_slowly(plane, 8) for plane in errors]).clip(0) * np.float32(_EVERY / len(tracks))
    weaker, stronger = np.split(local + np.float32(0.03), 2)
    # The more frames, the more of a held-out error is noise that neither prior can change.
    return ((weaker / stronger) ** (tuning.held_out_power * (len(tracks) / 8) ** 0.5)).clip(0.2, 3)


def unexplained_maps(tracks: Sequence[Track], tuning: Tuning) -> Array:
    """Low where the estimate explains why the other frames differ from the target, and high where it cannot.

    Frames differ by aliasing, which is detail to be recovered, and by change, which would pass for detail.
    """
    channels, *shape = tracks[0].frame.shape
    disagreement = np.zeros((channels, 2, *shape), np.float32)
    for track in tracks:
        track.add_disagreement(disagreement, 1 / len(tracks))
    now, first = (np.array([smooth_slowly(own[part], 14) for own in disagreement]) for part in range(2))
    now, first = now + np.float32(0.02), first + np.float32(0.03)
    return ((now / first / 0.4 * (first / 0.7) ** 0.2) ** tuning.unexplained_power).clip(0.1, 10)
