import numpy as np
import pytest

import framefuse as ff
from framefuse.cli.arguments.region import Region
from framefuse.cli.running.run import run_stage

FINE = np.random.default_rng(0).integers(0, 255, (2, 40, 48), dtype="uint8")
COARSE = FINE[:, ::2, ::2]


def run(folder, crop, mask=COARSE > 99):
    for name, pixels in (("in", COARSE), ("mask", mask), ("still", FINE[1])):
        ff.write(folder / f"{name}.tif", pixels)
    seen = {}
    run_stage(
        lambda stack, **options: seen.update(options) or stack,
        sources=[str(folder / "in.tif")],
        destination=str(folder / "out.tif"),
        axes=None,
        dtype=None,
        overwrite=False,
        quiet=True,
        crop=Region.parse(crop),
        valid=str(folder / "mask.tif"),
        stills=[(1, str(folder / "still.tif"))],
        scale=2,
    )
    return seen


def test_masks_and_stills_are_cut_to_match(tmp_path):
    seen, out = run(tmp_path, "3:15,5:"), ff.read(tmp_path / "out.tif")
    np.testing.assert_array_equal(out, COARSE[:, 3:15, 5:])
    np.testing.assert_array_equal(seen["valid"], COARSE[:, 3:15, 5:] > 99)
    np.testing.assert_array_equal(seen["stills"][1], FINE[1, 6:30, 10:])
    assert (out.y[0], out.x[0]) == (3, 5)
    assert out.history[-1]["options"] == {"y": [3, 15], "x": [5, 24]}


@pytest.mark.parametrize(("crop", "cause"), [("0:21,:", "0:20"), (":,9:9", "rising"), ("1,2,3,4", "TOP:")])
def test_bad_regions(tmp_path, crop, cause):
    with pytest.raises(ValueError, match=cause):
        run(tmp_path, crop)


def test_a_mask_of_another_size_is_not_cut_to_fit(tmp_path):
    with pytest.raises(ValueError, match="whole frame"):
        run(tmp_path, ":8,:8", FINE > 99)
