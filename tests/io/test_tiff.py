import pickle
from pathlib import Path

import numpy as np
import pytest
import tifffile
import xarray as xr

from framefuse.io import read, write
from framefuse.io.formats import tiff

SIZES = {"p": 2, "v": 2, "t": 5, "z": 3, "c": 3, "y": 10, "x": 11}


def pixels(shape, dtype="uint16"):
    return np.random.default_rng(0).integers(0, 120, shape).astype(dtype)


def labelled(axes="tzcyx", dtype="uint16"):
    coords = {
        "p": ("p", ["A1", "B<2>"]),
        "t": ("t", 2.5 * np.arange(5), {"units": "s"}),
        "z": ("z", 0.5 * np.arange(3), {"units": "µm"}),
        "c": ("c", ["a<b", "R&D", "\"é\" 'q'"]),
        "y": ("y", 7 + 0.2 * np.arange(10), {"units": "µm"}),
        "x": ("x", -0.05 + 0.1 * np.arange(11), {"units": "µm"}),
    }
    return xr.DataArray(
        pixels([SIZES[axis] for axis in axes], dtype),
        dims=tuple(axes),
        coords={axis: coords[axis] for axis in axes if axis in coords},
        attrs={"history": [{"stage": "degrade", "version": "1", "options": {"scale": 2}}]},
    )


def assert_same(found, expected):
    xr.testing.assert_allclose(found, expected, rtol=1e-7)
    assert (found.dtype, found.attrs) == (expected.dtype, expected.attrs)
    assert {d: found[d].attrs for d in found.coords} == {d: expected[d].attrs for d in expected.coords}


@pytest.mark.parametrize("name", ["a.tif", "a.ome.tif", "a.btf"])
@pytest.mark.parametrize("axes", ["yx", "zyx", "tyxc", "tzcyx", "cxty", "pvtyx"])
@pytest.mark.parametrize("dtype", ["uint8", "int16", "float32"])
def test_a_labelled_stack_survives(tmp_path, name, axes, dtype):
    write(tmp_path / name, labelled(axes, dtype))
    assert_same(read(tmp_path / name), labelled(axes, dtype))


@pytest.mark.parametrize("name", ["a.tif", "a.ome.tif"])
@pytest.mark.parametrize("dtype", ["uint8", "float32", "float64"])
@pytest.mark.parametrize(
    ("shape", "axes"),
    [
        ((3, 10, 11), "tyx"),
        ((10, 11, 3), "yxc"),
        ((2, 10, 11, 4), "tyxc"),
        ((1, 10, 11), "tyx"),
        ((5, 10, 1), "tyx"),
        ((5, 1, 7), "tyx"),
    ],
)
def test_bare_shapes_survive(tmp_path, name, dtype, shape, axes):
    write(tmp_path / name, pixels(shape, dtype))
    stack = read(tmp_path / name)
    assert stack.dims == tuple(axes)
    assert stack.attrs.get("rgb", False) == ("c" in axes)
    np.testing.assert_array_equal(stack, pixels(shape, dtype), strict=True)


@pytest.mark.parametrize("axes", ["tyx", "ptcyx"])
def test_dtypes_that_neither_imagej_nor_ome_holds(tmp_path, axes):
    write(tmp_path / "a.tif", labelled(axes, "int64"))
    assert_same(read(tmp_path / "a.tif"), labelled(axes, "int64"))


@pytest.mark.parametrize("name", ["a.tif", "a.ome.tif"])
def test_labels_are_also_in_the_fields_other_programs_read(tmp_path, monkeypatch, name):
    monkeypatch.setattr(tiff.writing, "to_record", lambda layout: "none")
    write(tmp_path / name, labelled())
    expected = labelled()
    expected.attrs = {}
    assert_same(read(tmp_path / name), expected)


def test_dates_survive(tmp_path):
    dates = np.array(["2020-01-01", "2020-01-09", "2020-03-01", "2021-01-01", "2022-01-01"], "datetime64[ns]")
    stack = labelled("tyx").assign_coords(t=dates)
    write(tmp_path / "a.tif", stack)
    np.testing.assert_array_equal(read(tmp_path / "a.tif").t, dates)


def test_record_version_1_stays_readable():
    assert_same(read(Path(__file__).parent / "data" / "record_v1.tif"), labelled("tyxc", "uint8"))


def test_large_stacks_become_bigtiff(tmp_path, monkeypatch):
    monkeypatch.setattr(tiff.writing, "CLASSIC_BYTES", 100)
    write(tmp_path / "a.tif", labelled())
    with tifffile.TiffFile(tmp_path / "a.tif") as tif:
        assert tif.is_bigtiff and tif.is_ome
    assert_same(read(tmp_path / "a.tif"), labelled())


@pytest.mark.parametrize(
    "options",
    [
        {"metadata": None},
        {"byteorder": ">"},
        {"compression": "lzw", "byteorder": ">"},
        {"compression": "zlib", "tile": (16, 16), "bigtiff": True},
        {"imagej": True, "truncate": True, "metadata": {"axes": "TYX"}},
    ],
)
def test_forms_of_storage(tmp_path, options):
    data = pixels((6, 20, 33))
    tifffile.imwrite(tmp_path / "a.tif", data, **options)
    stack = pickle.loads(pickle.dumps(read(tmp_path / "a.tif")))
    assert stack.dims == ("t", "y", "x")
    np.testing.assert_array_equal(stack, data, strict=True)
    np.testing.assert_array_equal(stack[[4, 1], 3, ::-2], data[[4, 1], 3, ::-2])


def test_frames_appended_one_by_one(tmp_path):
    data = pixels((5, 10, 11))
    for frame in data:
        tifffile.imwrite(tmp_path / "a.tif", frame, append=True)
    np.testing.assert_array_equal(read(tmp_path / "a.tif"), data)


def test_a_lone_z_without_spacing_is_time(tmp_path):
    tifffile.imwrite(tmp_path / "a.tif", pixels((5, 10, 11)), imagej=True, metadata={"axes": "ZYX"})
    with pytest.warns(UserWarning, match="axes='zyx'"):
        assert read(tmp_path / "a.tif").dims == ("t", "y", "x")
    assert read(tmp_path / "a.tif", axes="zyx").dims == ("z", "y", "x")


def test_unnamed_axes_must_be_given(tmp_path):
    tifffile.imwrite(tmp_path / "a.tif", pixels((5, 2, 10, 11)))
    with pytest.raises(ValueError, match="axes="):
        read(tmp_path / "a.tif")
    assert read(tmp_path / "a.tif", axes="tcyx").sizes["c"] == 2


def test_a_palette_gives_colours_but_an_imagej_lookup_table_does_not(tmp_path):
    indices, colours = pixels((10, 11), "uint8"), pixels((3, 256))
    tifffile.imwrite(tmp_path / "a.tif", indices, colormap=colours * 257)
    np.testing.assert_array_equal(read(tmp_path / "a.tif"), colours.T[indices])
    tifffile.imwrite(tmp_path / "b.tif", indices, colormap=colours * 257, imagej=True)
    np.testing.assert_array_equal(read(tmp_path / "b.tif"), indices)


def test_pages_of_different_sizes_are_refused_unless_marked_as_previews(tmp_path):
    for name, marked in (("a.tif", 0), ("b.tif", 1)):
        with tifffile.TiffWriter(tmp_path / name) as writer:
            writer.write(pixels((64, 64)), metadata=None)
            writer.write(pixels((32, 32)), metadata=None, subfiletype=marked)
    with pytest.raises(ValueError, match="different sizes"):
        read(tmp_path / "a.tif")
    assert read(tmp_path / "b.tif").shape == (64, 64)


def test_ome_in_several_files(tmp_path):
    data = pixels((2, 10, 11))
    parts = "".join(
        f'<TiffData FirstT="{t}" IFD="0" PlaneCount="1">'
        f'<UUID FileName="{name}.ome.tif">urn:uuid:{t}</UUID></TiffData>'
        for t, name in enumerate("ba")
    )
    for t, name in enumerate("ba"):
        xml = (
            '<?xml version="1.0"?><OME xmlns="http://www.openmicroscopy.org/Schemas/OME/2016-06" '
            f'UUID="urn:uuid:{t}"><Image ID="Image:0"><Pixels ID="Pixels:0" DimensionOrder="XYCZT" '
            'Type="uint16" SizeX="11" SizeY="10" SizeC="1" SizeZ="1" SizeT="2">'
            f'<Channel ID="Channel:0:0" SamplesPerPixel="1"/>{parts}</Pixels></Image></OME>'
        )
        tifffile.imwrite(tmp_path / f"{name}.ome.tif", data[t], description=xml, metadata=None)
    for path in (tmp_path, tmp_path / "a.ome.tif"):
        np.testing.assert_array_equal(read(path), data)
    (tmp_path / "b.ome.tif").unlink()
    with pytest.raises(OSError, match="missing"):
        read(tmp_path / "a.ome.tif")


@pytest.mark.parametrize("kept", [0, 0.001, 0.05, 0.5, 0.9])
@pytest.mark.parametrize(
    "options",
    [{}, {"imagej": True}, {"imagej": True, "truncate": True}, {"ome": True}, {"compression": "zlib"}],
)
def test_a_cut_file_is_refused_on_opening(tmp_path, caplog, options, kept):
    path = tmp_path / "cut.tif"
    tifffile.imwrite(path, pixels((6, 30, 31)), **options)
    path.write_bytes(path.read_bytes()[: int(kept * path.stat().st_size)])
    with pytest.raises(OSError, match=r"cut\.tif"):
        read(path)
    assert not caplog.records


def test_a_header_that_claims_a_terabyte(tmp_path):
    tifffile.imwrite(tmp_path / "a.tif", pixels((10, 11)), metadata=None)
    with tifffile.TiffFile(tmp_path / "a.tif", mode="r+b") as tif:
        for tag in ("ImageWidth", "ImageLength"):
            tif.pages.first.tags[tag].overwrite(1_000_000)
    with pytest.raises(OSError, match="limit"):
        read(tmp_path / "a.tif")
