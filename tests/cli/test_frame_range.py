import numpy as np
import pytest

import framefuse as ff
from framefuse.cli.arguments.frame_range import FrameRange

FINE = np.random.default_rng(0).integers(1, 255, (6, 64, 64), dtype="uint8")
COARSE = FINE[:, ::2, ::2]


@pytest.fixture
def run(framefuse_command):
    ff.write("in.tif", COARSE)
    return lambda line: framefuse_command(*line.split())


@pytest.fixture
def given(monkeypatch):
    """What `super_resolve` is called with."""
    seen = {}
    monkeypatch.setattr(ff, "super_resolve", lambda stack, **options: seen.update(options) or stack)
    return seen


def drift():
    matrices = np.tile(np.eye(3), (6, 1, 1))
    matrices[:, 1, 2] = np.arange(6)
    return ff.Registration(matrices=matrices, model="translation", reference=0, shape=(32, 32))


def test_masks_stills_and_the_reference_follow(run, given):
    ff.write("mask.tif", COARSE > 99)
    ff.write("still.tif", FINE[3])
    extras = "--reference 4 --valid mask.tif --still 0 still.tif --still 3 still.tif"
    assert run(f"super-resolve in.tif out.tif -q -s 2 --frames 2:5 --crop 4:,: {extras}").exit_code == 0
    np.testing.assert_array_equal(ff.read("out.tif"), COARSE[2:5, 4:])
    np.testing.assert_array_equal(given["valid"], COARSE[2:5, 4:] > 99)
    assert (given["reference"], list(given["stills"])) == (2, [1])


def test_given_motion_follows(run, given):
    drift().save("drift.json")
    run("super-resolve in.tif a.tif -q -s 2 --frames 3: --motion drift.json")
    assert given["motion"].matrices[:, 1, 2].tolist() == [3, 4, 5]
    field = np.arange(5, dtype="float32")[:, None, None, None] * np.ones((32, 32, 2), "float32")
    ff.write("field.tif", field, axes="tyxc")
    run("super-resolve in.tif b.tif -q -s 2 --frames 3: --motion field.tif")
    assert given["motion"].values[:, 0, 0, 0].tolist() == [3, 4]
    run("register in.tif c.tif --frames 3: --load drift.json --interpolation nearest")
    np.testing.assert_array_equal(ff.read("c.tif"), drift().apply(COARSE, interpolation="nearest")[3:])


def test_views_and_kept_stills_follow(run):
    run("stereo pack in.tif --view in.tif packed.tif --frames :2")
    assert ff.read("packed.tif").sizes["t"] == 2
    run("degrade in.tif low.tif -s 2 --frames 1:5 --crop :16,:16 --keep-stills 2 kept")
    np.testing.assert_array_equal(ff.read("kept2.tif"), COARSE[3, :16, :16])


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("--frames 2:9", "within 0:6"),
        ("--frames 3", "START:STOP"),
        ("--frames 2:5 --reference 0", "from 2 to 4"),
        ("--frames 2:5 --still 0 in.tif", "every --still"),
    ],
)
def test_refusals(run, options, cause):
    assert cause in run(f"super-resolve in.tif out.tif -s 2 {options}").stderr


def test_open_ends():
    assert (FrameRange.parse(":3"), FrameRange.parse("3:")) == (FrameRange(0, 3), FrameRange(3, None))


def test_assess_takes_the_same_ranges(run):
    ff.write("burst.tif", ff.degrade(ff.samples.scene()[:80, :80], 2, noise=1, shifts=7))
    said = run("assess burst.tif report.png -s 2 --frames 2: --region 8:,:32").stdout
    assert "from 2 to 6; y 8:40, x 0:32" in said
