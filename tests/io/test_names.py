"""File names as instruments and providers write them."""

import re
import warnings
from itertools import product
from pathlib import Path

import numpy as np
import pytest
import tifffile
import xarray as xr

from framefuse.io import read, write

DAYS = ["20240601", "20240606", "20240611"]
DATES = np.array(["2024-06-01", "2024-06-06", "2024-06-11"], "M8[ns]")
AT_TEN = DATES + np.timedelta64(36_031, "s")


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def save(names, shape=(4, 5)):
    """Each file holds its own number in `names`."""
    for number, name in enumerate(names):
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        tifffile.imwrite(name, np.full(shape, number, "uint16"), photometric="minisblack", metadata=None)
    return names


def crossed(template, **axes):
    return save([template.format(**dict(zip(axes, each, strict=True))) for each in product(*axes.values())])


def numbers(stack):
    return stack.values[..., 0, 0].ravel().tolist()


def offered(path):
    """The patterns in the refusal, or in the warning that the files were taken as time."""
    with (
        warnings.catch_warnings(action="error"),
        pytest.raises((ValueError, UserWarning), match='"') as advice,
    ):
        read(path)
    return re.findall(r'"([^"]+)"', str(advice.value))


TWO, PAST_NINE = (0, 1), (9, 10)


@pytest.mark.parametrize(
    ("template", "axes", "channels"),
    [
        ("img_{t:09d}_{c}_{z:03d}.tif", {"t": TWO, "z": TWO, "c": ("Cy5", "My_dye 2")}, ["Cy5", "My_dye 2"]),
        (
            "Pos{p}/img_{t:09d}_{c}_000.tif",
            {"p": PAST_NINE, "t": TWO, "c": ("DAPI", "FITC")},
            ["DAPI", "FITC"],
        ),
        ("{p}/img_{t:09d}_Default_000.tif", {"p": ("left", "right"), "t": TWO}, None),
        ("1-Pos_00{p}_000/img_{t:09d}__000.tif", {"p": TWO, "t": TWO}, None),
        ("Pos{p}/img_channel00{c}_position00{p}_time{t:09d}_z00{z}.tif", dict.fromkeys("ptzc", TWO), None),
        ("TSeries-06012024-1030-001_Cycle00001_Ch{c}_{t:06d}.ome.tif", {"t": TWO, "c": (1, 2)}, None),
        ("ZSeries-001_Cycle00001_Ch2_{z:06d}.tif", {"z": (1, 2, 3)}, None),
        ("ZSeries-001_Cycle{t:05d}_Ch{c}_{z:06d}.tif", dict.fromkeys("tzc", (1, 2)), None),
        ("Series004_t{t:02d}_z{z:02d}_ch{c:02d}.tif", dict.fromkeys("tzc", TWO), ["ch00", "ch01"]),
        ("a_w{c}_s{p}_t{t}.TIF", {"p": TWO, "t": PAST_NINE, "c": ("1GFP", "2CSU_561")}, ["GFP", "CSU_561"]),
        ("Snap-12_s{p}t{t}z{z}c{c}_ORG.tif", dict.fromkeys("ptzc", (1, 2)), ["c1", "c2"]),
        ("r01c0{p}f01p0{z}-ch{c}sk{t}fk1fl1.tiff", dict.fromkeys("ptzc", (1, 2)), None),
        ("cells_{c}_{t}.tif", {"t": PAST_NINE, "c": ("Cy5", "DAPI")}, ["Cy5", "DAPI"]),
        ("C{c}-cells.tif", {"c": (1, 2)}, ["C1", "C2"]),
        ("T33TVL_{t}T100031_{c}_20m.tif", {"t": DAYS, "c": ("B04", "B8A", "B11")}, ["B04", "B8A", "B11"]),
        ("{t}/{c}.tif", {"t": DAYS, "c": ("B04", "B08")}, ["B04", "B08"]),
    ],
)
@pytest.mark.filterwarnings("ignore:C1 in names")
def test_names_give_axes(template, axes, channels):
    names = crossed(template, **axes)
    stack = read(".")
    assert stack.dims == (*axes, "y", "x")
    assert numbers(stack) == list(range(len(names)))
    assert channels is None or stack.c.values.tolist() == channels


@pytest.mark.parametrize(
    ("template", "dates"),
    [
        ("LC0{n}_L2SP_19{n}028_{day}_2024070{n}_02_T{tier}_SR_{band}.TIF", DATES),
        ("HLS.{hls}30.T33TVL.2024{doy}T100031.v2.0.{band}.tif", AT_TEN),
        ("MOD09GA.A2024{doy}.h18v04.061.2024{n}62033012_{band}.tif", DATES),
        (
            "S2{unit}_MSIL2A_{day}T100031_N0510_R12{n}.SAFE/L2A_A0{n}/R10m/T33TVL_{day}T100031_{band}.tif",
            AT_TEN,
        ),
    ],
)
def test_satellites_take_turns(template, dates):
    scenes = zip(DAYS, (153, 158, 163), (9, 8, 9), (1, 2, 1), "SLS", "BAB", strict=True)
    keys = ("day", "doy", "n", "tier", "hls", "unit")
    save([template.format(**dict(zip(keys, s, strict=True)), band=b) for s in scenes for b in ("B4", "B10")])
    stack = read("**/*")
    assert numbers(stack) == list(range(6))
    assert stack.c.values.tolist() == ["B4", "B10"]
    np.testing.assert_array_equal(stack.t, dates)
    np.testing.assert_array_equal(read("**/*B4.*").t, dates)


@pytest.mark.parametrize(
    "names",
    [
        "a b c",
        "frame-1 frame-2 frame-10",
        "t-1.5 t-1 t0 t0.25 t0.5",
        "at_-3 at_-2 at_-1",
        "run1.8 run1.9 run1.10",
        "P1010001 P1010002",
        "C0001 C0002",
        "s1 s2 s3",
        "f1_900ms f2_1100ms f3_1250ms",
        "t1_z0.5 t2_z0.4 t3_z0.7",
        "IMG_20240601_235959 IMG_20240602_000001 IMG_20240602_101500",
        "20240601_000059 20240601_000060 20240601_000061",
        "20240601_0098 20240601_0099 20240602_0100",
        "cam_09-59-58 cam_09-59-59 cam_10-00-58",
        "ndvi_2023_11 ndvi_2023_12 ndvi_2024_11",
        "A1_00d23h30m A1_01d00h00m A1_01d00h30m",
        "S2B_20240601 S2A_20240606 S2B_20240611",
        "001_a8f3 002_77b 003_c",
    ],
)
def test_one_series_stays_one(names):
    count = len(save([f"{name}.tif" for name in names.split()]))
    for path in (".", "*.tif"):
        stack = read(path)
        assert (stack.dims, numbers(stack)) == (tuple("tyx"), list(range(count)))


def test_decimal_times_keep_their_unit():
    save([f"t{time}s.tif" for time in (0, 0.25, 0.5, 1.0, 10)])
    assert read(".").t.values.tolist() == [0, 0.25, 0.5, 1, 10]
    assert read("t{t}s.tif").t.units == "s"


def test_channels_that_share_a_running_number():
    save([f"{number:03d}_ch{number % 2}.tif" for number in range(6)])
    assert read(".").values[..., 0, 0].tolist() == [[0, 1], [2, 3], [4, 5]]


@pytest.mark.parametrize(
    "template",
    ["img_{a}_{b}.tif", "run{a}/{b}.tif", "x[{a}]-{b}.tif", "{a}.{b}.tif", "T_Cycle0{a}_Ch1_00{b}.tif"],
)
def test_two_bare_counters_get_patterns_that_work(template):
    names = crossed(template, a=(1, 2), b=(1, 2, 3))
    apart, joined, first, second = offered(".")
    assert read(apart).values[..., 0, 0].tolist() == [[0, 3], [1, 4], [2, 5]]
    assert read(joined).shape == (6, 4, 5)
    assert numbers(read(joined)) == numbers(read(first)) + numbers(read(second)) == list(range(6))
    assert offered(names)[0] == apart


def test_brukers_notes_tell_volumes_from_frames():
    crossed("TSeries-1_Cycle0000{t}_Ch1_00000{z}.tif", t=(1, 2), z=(1, 2, 3))
    Path("TSeries-1.xml").write_text('<PVScan><Sequence type="TSeries ZSeries Element" cycle="1">')
    assert read(".").sizes == {"t": 2, "z": 3, "y": 4, "x": 5}


@pytest.mark.parametrize(
    ("template", "kinds"),
    [
        ("img_{t}{k}.tif", ("", "_mask")),
        ("{k}/{t}.tif", ("images", "masks")),
        ("T33TVL_2024060{t}_{k}.tif", ("B04_10m", "SCL_20m")),
    ],
)
def test_images_and_masks_get_a_pattern_each(template, kinds):
    crossed(template, k=kinds, t=(1, 2, 3))
    assert sorted(numbers(read(each)) for each in offered(".")[:2]) == [[0, 1, 2], [3, 4, 5]]


def test_no_pattern_is_offered_for_files_that_cannot_be_stacked():
    save(["img_1.tif", "img_2.tif"])
    save(["mask_1.tif", "mask_2.tif"], (2, 2))
    assert offered(".") == ["img_*.tif", "mask_*.tif"]


def test_wells_are_offered_as_positions():
    crossed("plate_{p}_w{c}_t{t}.tif", p=("A01", "D02"), t=TWO, c=TWO)
    stack = read(offered(".")[-1])
    assert (stack.dims, numbers(stack)) == (tuple("ptcyx"), list(range(8)))


def test_a_missing_file_is_named():
    Path(crossed("a_t{t}_ch{c}.tif", t=(1, 2, 3), c=TWO)[3]).unlink()
    with pytest.warns(UserWarning, match=r"1 of 6 are missing: c=1 with t=2"):
        read(".")


def test_thumbnails_are_skipped():
    names = save(["a_w1GFP_t1.TIF", "a_w1GFP_t2.TIF"]) + save(["a_w1GFP_thumb_t1.TIF"], (2, 2))
    assert numbers(read(".")) == numbers(read(names)) == [0, 1]


@pytest.mark.parametrize(
    "template", ["lr_{a}_{b}.tif", "shift_x{a}_y{b}.tif", "run{a}/frame_00{b}.tif", "{a}x/{b}.tif"]
)
def test_unclear_names_are_time_with_a_warning(template):
    names = crossed(template, a=TWO, b=(0, 1, 2))
    for path in (names, "**/*.tif", *["."] * ("/" not in template)):
        with pytest.warns(UserWarning, match="read as frames in time"):
            stack = read(path)
        assert (stack.dims, numbers(stack)) == (tuple("tyx"), list(range(6)))


def test_a_thumb_of_full_size_is_a_frame():
    names = save(["hand_index.tif", "hand_middle.tif", "hand_thumb.tif"])
    assert numbers(read(names)) == numbers(read(".")) == [0, 1, 2]


@pytest.mark.parametrize("names", ["a_c1 a_c2", "z1 z2", "B1 B2", "s1_w1 s1_w2 s2_w1 s2_w2"])
def test_one_letter_that_leaves_no_time_warns(names):
    names = save([f"{name}.tif" for name in names.split()])
    with pytest.warns(UserWarning, match="no time; pass axes='tyx'"):
        assert "t" not in read(names).dims
    stack = read(names, axes="tyx")
    assert (stack.dims, numbers(stack)) == (tuple("tyx"), list(range(len(names))))


def test_a_list_keeps_its_order_and_gives_bands():
    names = crossed("{t}_{c}.tif", t=DAYS, c=("B02", "B04"))
    stack = read(names[::-1])
    assert stack.values[..., 0, 0].tolist() == [[5, 4], [3, 2], [1, 0]]
    np.testing.assert_array_equal(stack.t, DATES[::-1])


def test_a_list_in_the_shells_order_is_kept_with_a_warning():
    with pytest.warns(UserWarning, match=r"f10 comes before f9"):
        assert numbers(read(save(["f10.tif", "f9.tif"]))) == [0, 1]


def test_listed_folders_are_joined_in_time():
    crossed("run{a}/f{b}_ch{c}.tif", a=TWO, b=TWO, c=TWO)
    stack = read(["run1", "run0"])
    assert (stack.dims, numbers(stack)) == (tuple("tcyx"), [4, 5, 6, 7, 0, 1, 2, 3])


def test_a_pattern_with_folders_and_globs():
    save(
        [f"{well}/x{t * 7 % 3}_{dye}-{t}.tif" for well in "AB" for t in PAST_NINE for dye in ("actin", "dna")]
    )
    stack = read("{p}/*_{c}-{t}.tif")
    assert (stack.dims, numbers(stack)) == (tuple("ptcyx"), list(range(8)))
    assert stack.c.values.tolist() == ["actin", "dna"]
    with pytest.raises(ValueError, match="same place"):
        read("*/*_{c}-{t}.tif")


def test_pages_within_the_files():
    save([f"a_t{t}_ch{c}.tif" for t in TWO for c in TWO], (3, 4, 5))
    with pytest.warns(UserWarning, match="axes='tzcyx'"):
        assert numbers(read(".")) == [0, 1] * 3 + [2, 3] * 3
    assert read(".", axes="tzcyx").shape == (2, 3, 2, 4, 5)
    assert read("a_t0_*").dims == tuple("tcyx")


def test_a_folder_of_other_files_says_what_to_do():
    for number in range(3):
        np.save(f"f{number}.npy", np.full((4, 5), number))
    with pytest.raises(FileNotFoundError) as refusal:
        read(".")
    assert numbers(read(str(refusal.value).split('"')[1])) == [0, 1, 2]


def test_interleaved_pages():
    pages = xr.DataArray(np.arange(12.0)[:, None, None] * np.ones((4, 5)), dims=tuple("tyx"))
    write("a.tif", pages.assign_coords(t=("t", np.arange(12) / 2, {"units": "s"})))
    stack = read("a.tif", split={"z": 3, "c": 2})
    assert (stack.dims, stack.shape[:3], numbers(stack)) == (tuple("tzcyx"), (2, 3, 2), list(range(12)))
    assert stack.t.values.tolist() == [0, 3]
    assert read("a.tif", split={"c": 2, "t": 6}).dims == tuple("ctyx")
    with pytest.raises(ValueError, match="12 pages do not divide into 5 z"):
        read("a.tif", split={"z": 5})
    with pytest.raises(ValueError, match="cannot split"):
        read("a.tif", split={"z": 0})


@pytest.fixture
def dated():
    values = np.random.default_rng(0).integers(0, 255, (3, 2, 4, 5), "uint8")
    return xr.DataArray(values, dims=tuple("tcyx"), coords={"t": AT_TEN, "c": ["a/b", "nir"]})


@pytest.mark.parametrize(
    ("pattern", "first"),
    [("x_{date}.tif", "x_20240601.tif"), ("{c}_{t:03d}.tif", "a_b_000.tif"), ("{c}.ome.tif", "a_b.ome.tif")],
)
def test_what_a_pattern_writes_it_reads(dated, pattern, first):
    write(pattern, dated)
    assert min(Path().iterdir()).name == first
    xr.testing.assert_equal(read(pattern), dated)


def test_overwriting_spares_what_the_pattern_may_not_have_made(dated):
    save(["x_20200101.tif", "x_notes.tif"])
    with pytest.warns(UserWarning, match="x_20200101.tif"):
        write("x_{date}.tif", dated, overwrite=True)
    assert len(list(Path().iterdir())) == 5
    with pytest.raises(ValueError, match="also the input"):
        write("x_{date}.tif", read("x_2024*.tif"), overwrite=True)
    with pytest.raises(ValueError, match="no dates"):
        write("y_{date}.tif", dated.drop_vars("t"))
