"""Sequences whose files belong to OME sets, or lie on the map."""

import pickle

import numpy as np
import pytest
import rasterio
import tifffile

from framefuse.io import read

GROUND = np.arange(1, 49, dtype="uint16").reshape(6, 8)


def ome_set(folder, run):
    names = {(t, c): f"run{run}_t{t}_c{c}.ome.tif" for t in range(3) for c in range(2)}
    inside = "".join(f'<Channel ID="Channel:0:{c}" Name="dye{c}" SamplesPerPixel="1"/>' for c in range(2))
    for (t, c), name in names.items():
        inside += f'<TiffData FirstT="{t}" FirstC="{c}" IFD="0" PlaneCount="1">'
        inside += f'<UUID FileName="{name}">urn:uuid:{run}{t}{c}</UUID></TiffData>'
    for (t, c), name in names.items():
        xml = (
            '<?xml version="1.0"?><OME xmlns="http://www.openmicroscopy.org/Schemas/OME/2016-06" '
            f'UUID="urn:uuid:{run}{t}{c}"><Image ID="Image:0"><Pixels ID="Pixels:0" DimensionOrder="XYCZT" '
            'Type="uint16" SizeX="5" SizeY="4" SizeC="2" SizeZ="1" SizeT="3" PhysicalSizeX="0.5">'
            f"{inside}</Pixels></Image></OME>"
        )
        pixels = np.full((4, 5), 100 * run + 10 * t + c, "uint16")
        tifffile.imwrite(folder / name, pixels, description=xml, metadata=None)


def corner(stack):
    return pickle.loads(pickle.dumps(stack)).values[..., 0, 0].tolist()


def test_each_set_counts_once(tmp_path):
    ome_set(tmp_path, 1)
    ome_set(tmp_path, 2)
    assert corner(read(tmp_path)) == [[n, n + 1] for n in (100, 110, 120, 200, 210, 220)]
    assert corner(read(tmp_path / "*_c1.ome.tif")) == [101, 111, 121, 201, 211, 221]


def test_naming_some_files_of_a_set_reads_those(tmp_path):
    ome_set(tmp_path, 1)
    first, second = (read(tmp_path / f"*_c{c}.ome.tif") for c in range(2))
    assert (corner(first), corner(second)) == ([100, 110, 120], [101, 111, 121])
    assert (second.c, second.x[1]) == ("dye1", 0.5)
    as_depths = read(tmp_path / "run1_t{z}_c1.ome.tif")
    assert (as_depths.dims[0], corner(as_depths), as_depths.x[1]) == ("z", [101, 111, 121], 0.5)
    with pytest.raises(ValueError, match="gaps"):
        read([tmp_path / "run1_t0_c0.ome.tif", tmp_path / "run1_t1_c1.ome.tif"])
    (tmp_path / "run1_t2_c0.ome.tif").unlink()
    with pytest.warns(UserWarning, match="not all there"):
        assert corner(read(tmp_path / "*_c1.ome.tif")) == [101, 111, 121]
    with pytest.raises(OSError, match="missing"):
        read(tmp_path)


def scene(path, pixels=GROUND, *, top=0, left=0, size=10, scale=1, **options):
    transform = rasterio.Affine(size, 0, 500_000 + 10 * left, 0, -size, 4_000_000 - 10 * top)
    height, width = pixels.shape
    options = {"crs": "EPSG:32633", "transform": transform, "dtype": pixels.dtype} | options
    with rasterio.open(path, "w", "GTiff", width, height, 1, **options) as file:
        file.write(pixels, 1)
        file.scales = [scale]


@pytest.mark.parametrize("nodata", [None, 0])
def test_extents_that_differ_give_their_union(tmp_path, monkeypatch, nodata):
    monkeypatch.setattr("framefuse.io.sequence.opening.TILE_SIDE", 2)
    scene(tmp_path / "20240601.tif", GROUND[2:, 3:], top=2, left=3, nodata=nodata)
    scene(tmp_path / "20240602.tif", GROUND[:5, :6], nodata=nodata)
    truth = np.full((2, 6, 8), np.nan if nodata is None else nodata)
    truth[0, 2:, 3:], truth[1, :5, :6] = GROUND[2:, 3:], GROUND[:5, :6]
    stack = read(tmp_path)
    np.testing.assert_array_equal(stack, truth)
    assert (stack.x[0], stack.y[0], stack.attrs.get("nodata")) == (500_005, 3_999_995, nodata)


@pytest.mark.parametrize(
    ("other", "cause"),
    [
        ({"size": 20}, "pixels of"),
        ({"left": 0.5}, "another grid"),
        ({"left": 100}, "no ground"),
        ({"crs": "EPSG:32634"}, "another crs"),
        ({"scale": 2}, "another scale_factor"),
    ],
)
def test_scenes_that_do_not_fit_are_named(tmp_path, other, cause):
    scene(tmp_path / "20240601.tif")
    scene(tmp_path / "20240602.tif", **other)
    with pytest.raises(ValueError, match=cause) as refusal:
        read(tmp_path)
    assert "20240602.tif" in str(refusal.value)


def test_bands_keep_their_own_scale_and_nodata(tmp_path):
    scene(tmp_path / "20240601_B04.tif", scale=0.5, nodata=1)
    scene(tmp_path / "20240601_B08.tif", scale=2, nodata=2)
    stack = read(tmp_path)
    np.testing.assert_array_equal(stack[:, 0, :2], [[np.nan, 2], [1, np.nan]])
    assert stack.attrs["scale_factor"] == [0.5, 2]
    assert "nodata" not in stack.attrs
    assert stack.t == read(tmp_path / "20240601_B04.tif").t == np.datetime64("2024-06-01")
