"""Users' own methods and priors run in every stage, and those written for earlier versions still do."""

from __future__ import annotations  # Options must be checked under this too.

import importlib
from dataclasses import dataclass

import numpy as np
import pytest
import xarray as xr
from released_blend import Blend

import framefuse as ff
from framefuse.extending import Fusion, Majoriser, MotionMethod, Prior, Reconstruction, option
from framefuse.methods.base import Weighing

CAMERA = {"psf": "binning", "noise": 1, "defects": False}


@pytest.fixture
def frames():
    values = np.random.default_rng(0).uniform(0, 255, (3, 16, 16)).astype(np.float32)
    return xr.DataArray(values, dims=tuple("tyx"))


def recorded(result):
    return result.attrs["history"][-1]["options"]


@dataclass(frozen=True, kw_only=True)
class Nearest(Fusion):
    """Each pixel of the target, repeated. A gap takes the row above it."""

    rows: int = option(1, "How far above.", most=3)

    def uses_motion(self):
        return False

    def uses_stills(self):
        return True

    def fuse(self, window):
        frame, scale = window.frames[window.target], window.setup.scale
        frame = np.where(np.isnan(frame), np.roll(frame, self.rows, 1), frame)
        fused = frame.repeat(scale, 1).repeat(scale, 2)
        return fused, np.ones_like(fused)

    def deblur(self, fused, support, setup):
        return fused


class Energy(Prior):
    is_quadratic = True

    def value(self, image):
        return float(np.sum(image**2) / 2)

    def majoriser(self, image):
        return Majoriser(lambda x: x, np.ones_like(image))


@pytest.mark.parametrize("stage", [ff.super_resolve, ff.fuse])
@pytest.mark.parametrize("reference", [None, 0])
def test_an_own_method_enlarges_and_is_named_by_its_class(frames, stage, reference):
    result = stage(frames, 2, method=Nearest(rows=2), reference=reference, **CAMERA)
    expected = frames.values.repeat(2, 1).repeat(2, 2)
    np.testing.assert_allclose(result, expected if reference is None else expected[0], atol=1e-2)
    assert (recorded(result)["method"], recorded(result)["method_options"]) == ("Nearest", {"rows": 2})


def test_an_own_method_fills_gaps(frames):
    whole = ff.deinterlace(frames, order="tff", method=Nearest(), noise=1)
    np.testing.assert_allclose(whole[0, 1::2], frames[0, ::2], atol=1e-2)
    frames[1, 5, 5] = np.nan
    filled = ff.inpaint(frames, method=Nearest(), noise=1, defects=False, radius=1)
    assert float(filled[1, 5, 5]) == pytest.approx(float(frames[1, 4, 5]), abs=1e-2)
    assert recorded(whole)["method"] == recorded(filled)["method"] == "Nearest"


@pytest.mark.parametrize("other_view", [True, False])
def test_an_own_method_unpacks_stereo(frames, other_view):
    seen = set()

    class Watching(Nearest):
        def uses_views(self):
            return True

        def fuse(self, window):
            seen.add(any(window.views))
            return super().fuse(window)

    views = ff.stereo.unpack(
        frames, layout="top-bottom", sampling="even", method=Watching(), noise=1, other_view=other_view
    )
    np.testing.assert_allclose(views[:, :, 1::2], [frames[:, :8], frames[:, 8:]], atol=1e-2)
    assert (seen, recorded(views)["method"]) == ({other_view}, "Watching")


def test_an_own_method_makes_the_frames_between(frames):
    class Black(Nearest):
        def fits_between(self):
            return True

        def reconstruct(self, window):
            return np.zeros_like(window.frames[0])

    steady = frames.copy(data=frames.values[[0, 0, 0]])
    result = ff.retime(steady, 2, method=Black())
    assert float(result[1].mean()) < 0.5 * float(steady.mean())
    assert recorded(result)["method"] == "Black"


def test_an_own_method_decodes_a_layered_file(frames, tmp_path):
    ff.layered.encode(tmp_path / "clip.ffl", frames.astype("uint8"), 2)
    video = ff.layered.decode(tmp_path / "clip.ffl", method=Nearest())
    np.testing.assert_array_equal(video[:, ::2], video[:, 1::2])
    assert recorded(video)["method"] == "Nearest"


def test_an_own_motion_method_is_used(frames):
    class Down(MotionMethod):
        def estimate(self, first, second):
            return np.stack([np.ones_like(first), np.zeros_like(first)])

    motion = ff.estimate_motion(frames, method=Down(), defects=False)
    assert (motion.values == (1, 0)).all()
    assert recorded(motion)["method"] == "Down"
    moved = ff.super_resolve(frames, 1, method=Blend(), motion=Down(), radius=1, **CAMERA)
    # Here it is asked for the motion from frame 1 to the target.
    np.testing.assert_allclose(moved[0, 2:-2], (frames[0, 2:-2] + frames[1, 1:-3]) / 2, atol=1e-2)


def test_an_own_prior_is_minimised(frames):
    result = ff.restore(frames[0], prior=Energy(), strength=1, psf=np.ones((1, 1)), noise=1, defects=False)
    assert float(result.std()) == pytest.approx(float(frames[0].std()) / 2, rel=0.02)
    assert recorded(result)["prior"] == "Energy"
    still = ff.super_resolve(frames[:1], 2, method=ff.methods.MAP(prior=Energy()), **CAMERA)
    assert np.isfinite(still.values).all()
    assert recorded(still)["method_options"]["prior"]["name"] == "Energy"


def test_a_changed_built_in_method_does_not_pass_for_the_original(frames):
    class Mine(ff.methods.ShiftAdd):
        pass

    assert recorded(ff.fuse(frames, 2, method=Mine(), **CAMERA))["method"] == "Mine"


def test_mistakes_are_named_at_once(frames):
    class Empty(Fusion):
        pass

    class Undecorated(Nearest):
        width: int = option(1, "Any.")

    for method, words in [
        (Empty(), "must define fuse and deblur"),
        (Undecorated(), "@dataclass"),
        (Blend(), "extend framefuse.extending.Fusion"),
        (ff.methods.Joint(), "not a method of fuse"),
    ]:
        with pytest.raises(TypeError, match=words):
            ff.fuse(frames, 2, method=method)
    with pytest.raises(ValueError, match="rows"):
        Nearest(rows=4)


@pytest.mark.parametrize(
    ("module", "names"),
    [
        ("methods.base", "Reconstruction Setup Still Weighing Window"),
        ("methods.options", "Options option"),
        ("methods.fusion.base", "Fusion without_target"),
        ("methods.motion.base", "MotionMethod"),
        ("imaging.compiled", "inlined kernel"),
        ("imaging.lanes", "AHEAD Lanes WIDTH aligned_zeros load load_within prefetch scratch spread"),
        ("imaging.lanes", "store store_within unzipped zipped"),
    ],
)
def test_released_imports_work(module, names):
    assert set(names.split()) <= set(dir(importlib.import_module(f"framefuse.{module}")))


def test_released_hook_names_are_called():
    called = set()

    class Old(Blend):
        def link(self, first, second, effort):
            called.add("link")
            return np.zeros((2, *first.shape), np.float32)

        def weighing(self, window):
            return Weighing(window.motion, trust="mine")

        def draft(self, window):
            called.add("draft")
            return super().draft(window)

        def tally(self, draft, window):
            called.add("tally")
            return super().tally(draft, window)

        def conclude(self, draft, total):
            called.add("conclude")
            return super().conclude(draft, total)

    image = ff.samples.scene().values[100:124, 100:124].astype(np.float32)
    series = np.stack([image] * 80)
    for frames, reference in [(series, 0), (series[:2], None)]:
        result = ff.super_resolve(
            frames, 1, method=Old(), reference=reference, axes="tyx", **CAMERA
        ).compute()
        assert np.abs(result - image).max() < 1
    assert called == {"link", "draft", "tally", "conclude"}
    assert Old.sample_weights is Old.weighing is not Reconstruction.weighing
