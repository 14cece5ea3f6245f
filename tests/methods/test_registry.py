import dataclasses
from importlib import metadata

import numpy as np
import pytest

import framefuse as ff
from framefuse.methods import registry
from framefuse.methods.base import Reconstruction


@dataclasses.dataclass(frozen=True)
class Repeat(Reconstruction):
    def reconstruct(self, window):
        return window.frames[window.target].repeat(window.setup.scale, 1).repeat(window.setup.scale, 2)


def test_another_package_can_add_a_method(monkeypatch):
    entry = metadata.EntryPoint("repeat", f"{__name__}:Repeat", "framefuse.super_resolve")
    monkeypatch.setattr(metadata, "entry_points", lambda group: [entry] if group == entry.group else [])
    monkeypatch.setattr(registry, "_paths", registry._paths.__wrapped__)
    frames = np.arange(60.0).reshape(2, 5, 6)
    np.testing.assert_allclose(ff.super_resolve(frames, 2, method="repeat")[:, ::2, 1::2], frames, atol=1e-4)


def test_options_are_frozen_and_checked():
    with pytest.raises(dataclasses.FrozenInstanceError):
        ff.methods.Joint().smoothness = 2
    with pytest.raises(ValueError, match="Joint's smoothness is 0"):
        ff.methods.Joint(smoothness=0)
