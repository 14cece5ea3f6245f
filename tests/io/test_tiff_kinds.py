"""The TIFFs of particular programs, and the settings that they keep beside the pixels."""

import base64
import json
import struct

import numpy as np
import pytest
import tifffile
import xarray as xr
import zarr
from PIL import Image, ImageCms

import framefuse as ff
from framefuse.io import read, write

RAMP = np.arange(256)
LUTS = [np.outer([1, 0, 1], RAMP).astype("uint8"), np.array([RAMP, RAMP**2 // 255, 255 - RAMP], "uint8")]
SHOWN = {"mode": "color", "LUTs": LUTS, "Ranges": (10.0, 500.0, 20.0, 900.0), "Info": "objective = 60×"}


def pixels(*shape, dtype="uint16"):
    return np.random.default_rng(0).integers(0, 250, shape).astype(dtype)


@pytest.fixture
def hyperstack(tmp_path):
    tifffile.imwrite(tmp_path / "in.tif", pixels(3, 2, 8, 8), imagej=True, metadata={"axes": "TCYX", **SHOWN})
    return read(tmp_path / "in.tif")


def imagej_fields(path, stack):
    write(path, stack, overwrite=True)
    with tifffile.TiffFile(path) as tif:
        return tif.imagej_metadata | {"palette": tif.pages.first.colormap}


@pytest.mark.parametrize("through", ["a.tif", "a.ome.tif", "a.ome.zarr"])
def test_imagej_display_settings_survive(tmp_path, hyperstack, through):
    write(tmp_path / through, ff.degrade(hyperstack, 2))
    found = imagej_fields(tmp_path / "out.tif", read(tmp_path / through))
    for name, value in SHOWN.items():
        np.testing.assert_array_equal(found[name], value)


@pytest.mark.parametrize("through", ["a.tif", "a.ome.tif", "a.ome.zarr"])
def test_settings_follow_their_channels(tmp_path, hyperstack, through):
    write(tmp_path / through, hyperstack.isel(c=[1, 0]))
    swapped = read(tmp_path / through)
    found = imagej_fields(tmp_path / "out.tif", swapped)
    np.testing.assert_array_equal(found["LUTs"], LUTS[::-1])
    assert found["Ranges"] == (20, 900, 10, 500)
    found = imagej_fields(tmp_path / "out.tif", swapped.isel(c=[0]))
    np.testing.assert_array_equal(found["palette"] >> 8, LUTS[1])
    found = imagej_fields(tmp_path / "again.tif", read(tmp_path / "out.tif"))
    assert (found["min"], found["max"]) == (20, 900)
    assert "LUTs" not in imagej_fields(tmp_path / "out.tif", swapped.assign_coords(c=["new", "names"]))


def test_labels_and_rois_are_kept_while_they_hold(tmp_path):
    given = {"axes": "TYX", "Labels": ["before", "during", "after"], "ROI": b"Iout" + bytes(60)}
    tifffile.imwrite(tmp_path / "in.tif", pixels(3, 8, 8), imagej=True, metadata=given)
    stack = read(tmp_path / "in.tif")
    found = imagej_fields(tmp_path / "out.tif", stack)
    assert (found["Labels"], found["ROI"]) == (given["Labels"], given["ROI"])
    for changed, has_labels in ((stack[:, :4], True), (stack[1:], False)):
        with pytest.warns(UserWarning, match="ROIs"):
            found = imagej_fields(tmp_path / "out.tif", changed)
        assert "ROI" not in found and ("Labels" in found) == has_labels


def test_ome_colours_and_wavelengths_survive_and_edits_count(tmp_path):
    channels = {"Name": ["a", "b"], "Color": [-16711681, 16711935], "EmissionWavelength": [0.61, 0.51]}
    metadata = {"axes": "CYX", "Channel": channels | {"EmissionWavelengthUnit": ["µm"] * 2}}
    metadata |= {"PhysicalSizeX": 0.5, "PhysicalSizeY": 0.5}
    tifffile.imwrite(tmp_path / "in.ome.tif", pixels(2, 8, 8), metadata=metadata)
    for name in ("a.ome.tif", "a.ome.zarr"):
        write(tmp_path / name, read(tmp_path / "in.ome.tif").isel(c=[1, 0]))

    xml = tifffile.tiffcomment(tmp_path / "a.ome.tif")
    assert 'Name="b" Color="16711935" EmissionWavelength="510.0"' in xml
    xml = xml.replace('"16711935"', '"65535"').replace('SizeX="0.5"', 'SizeX="0.25"').replace('"b"', '"new"')
    tifffile.tiffcomment(tmp_path / "a.ome.tif", xml.encode())
    stack = read(tmp_path / "a.ome.tif")
    assert (stack.channel_colors, stack.x[1]) == ({"new": "0000FF", "a": "FF00FF"}, 0.25)
    assert stack.optics["emission_nm"] == {"new": 510, "a": 610}

    group = zarr.open_group(tmp_path / "a.ome.zarr", mode="r+")
    ome = group.attrs["ome"]
    assert [channel["color"] for channel in ome["omero"]["channels"]] == ["00FF00", "FF00FF"]
    ome["omero"]["channels"][0]["color"] = "0000FF"
    group.attrs["ome"] = ome
    assert read(tmp_path / "a.ome.zarr").channel_colors == {"b": "0000FF", "a": "FF00FF"}


def test_measured_times_give_imagej_an_interval_and_stay_exact(tmp_path):
    times = [0, 2.02, 3.99, 6]
    stack = xr.DataArray(pixels(4, 8, 8), {"t": ("t", times, {"units": "s"})}, tuple("tyx"))
    assert imagej_fields(tmp_path / "a.tif", stack)["finterval"] == 2
    assert read(tmp_path / "a.tif").t.values.tolist() == times


@pytest.mark.parametrize("dtype", ["uint8", "uint16"])
def test_a_photograph_stays_colour_with_its_profile(tmp_path, dtype):
    profile = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()
    attrs = {"rgb": True, "icc_profile": base64.b64encode(profile).decode()}
    write(tmp_path / "a.tif", xr.DataArray(pixels(8, 9, 3, dtype=dtype), dims=tuple("yxc"), attrs=attrs))
    with Image.open(tmp_path / "a.tif") as image:
        assert (image.mode, image.info["icc_profile"]) == ("RGB", profile)
    tifffile.imwrite(tmp_path / "b.tif", pixels(8, 9, 3, dtype=dtype), photometric="rgb", iccprofile=profile)
    assert read(tmp_path / "b.tif").attrs == attrs


def test_a_series_is_chosen_with_its_own_labels(tmp_path):
    with tifffile.TiffWriter(tmp_path / "a.ome.tif") as writer:
        for name, side in (("overview", 8), ("detail", 6)):
            writer.write(pixels(side, side), metadata={"Name": name, "PhysicalSizeX": side})
    with pytest.raises(ValueError, match=r"1  detail +yx \(6, 6\)"):
        read(tmp_path / "a.ome.tif")
    stack = read(tmp_path / "a.ome.tif", image="detail")
    np.testing.assert_array_equal(stack, pixels(6, 6))
    assert stack.x[1] == 6


@pytest.mark.parametrize("lost", [1, 100, 400])
def test_an_ome_tiff_cut_inside_its_xml(tmp_path, lost):
    path = tmp_path / "a.ome.tif"
    tifffile.imwrite(path, pixels(4, 2, 8, 8), metadata={"axes": "TCYX"})
    path.write_bytes(path.read_bytes()[:-lost])
    with pytest.raises(OSError, match="truncated"):
        read(path)


def test_losing_the_last_bytes_leaves_the_old_file(tmp_path):
    resource = pytest.importorskip("resource")
    for path in (tmp_path / "a.tif", tmp_path / "a.ome.tif"):
        write(path, pixels(5, 8, 8))
        old, limits = path.read_bytes(), resource.getrlimit(resource.RLIMIT_FSIZE)
        resource.setrlimit(resource.RLIMIT_FSIZE, (len(old) - 20, limits[1]))
        try:
            with pytest.raises(OSError):
                write(path, pixels(5, 8, 8), overwrite=True)
        finally:
            resource.setrlimit(resource.RLIMIT_FSIZE, limits)
        assert path.read_bytes() == old


@pytest.mark.parametrize("big", [False, True])
@pytest.mark.parametrize(
    ("settings", "sizes", "interval"),
    [
        ("hStackManager.framesPerSlice = 1000", {"t": 6}, 0.1),
        ("hFastZ.enable = true\nSI.hStackManager.numSlices = 3", {"t": 2, "z": 3}, 0.3),
    ],
)
def test_scanimage(tmp_path, big, settings, sizes, interval):
    data, path = pixels(12, 8, 8, dtype="int16"), tmp_path / "a.tif"
    software = f"SI.hChannels.channelSave = [1;3]\nSI.hRoiManager.scanFramePeriod = 0.1\nSI.{settings}"
    with tifffile.TiffWriter(path, bigtiff=big) as writer:
        for page in data:
            writer.write(page, software=software, metadata=None)
    stack = read(path)
    assert stack.sizes == sizes | {"c": 2, "y": 8, "x": 8} and list(stack.c) == ["Channel 1", "Channel 3"]
    assert float(stack.t[1]) == pytest.approx(interval)
    np.testing.assert_array_equal(stack.values.reshape(data.shape), data)
    (tmp_path / "cut.tif").write_bytes(path.read_bytes()[:-900])
    with pytest.raises(OSError, match="truncated"):
        read(tmp_path / "cut.tif")


def save_pages(path, pages, header=b""):
    """Each page is its pixels and more tags, as (code, type, count, bytes). Returns where the pages start."""
    out, link, starts = bytearray(b"II*\0\0\0\0\0" + header), 4, []
    for data, more in pages:
        starts.append(len(out))
        out[link : link + 4] = struct.pack("<I", len(out))
        height, width = data.shape[-2:]
        plain = {256: width, 257: height, 258: 16, 259: 1, 262: 1, 278: height, 279: 2 * height * width}
        plain[273] = len(out) + 162  # where Micro-Manager has the pixels
        entries, values = [struct.pack("<HHII", code, 4, 1, value) for code, value in plain.items()], b""
        for code, kind, count, value in more:
            is_inline = len(value) <= 4
            place = value if is_inline else struct.pack("<I", plain[273] + data.nbytes + len(values))
            entries.append(struct.pack("<HHI4s", code, kind, count, place))
            values += b"" if is_inline else value
        link = len(out) + 2 + 12 * len(entries)
        out += (
            (struct.pack("<H", len(entries)) + b"".join(entries)).ljust(162, b"\0") + data.tobytes() + values
        )
    path.write_bytes(out)
    return starts


def test_metamorph_stk(tmp_path):
    data = pixels(3, 8, 8)
    planes = b"".join(struct.pack("<6I", 0, 1, 2_460_000, 1000 + 250 * t, 2_460_000, 0) for t in range(3))
    # The calibration is a list of numbered fields, which point to the values that follow the file's header.
    fields = struct.pack("<8I", 3, 1, 4, 8, 5, 8, 6, 16)
    header = struct.pack("<3I4s", 1, 4, 3, b"um")
    save_pages(tmp_path / "a.stk", [(data, [(33628, 4, 4, fields), (33629, 5, 3, planes)])], header)
    stack = read(tmp_path / "a.stk")
    np.testing.assert_array_equal(stack, data)
    assert (stack.t[1], stack.x[1], stack.x.units) == (0.25, 0.25, "µm")


def test_zeiss_lsm(tmp_path):
    data, info = pixels(3, 8, 8), np.zeros((), tifffile.TIFF.CZ_LSMINFO)
    fields = {"MagicNumber": 67127628, "StructureSize": info.nbytes, "VoxelSizeX": 2e-7, "TimeIntervall": 1.5}
    fields |= {"DimensionX": 8, "DimensionY": 8, "DimensionZ": 1, "DimensionChannels": 1, "DimensionTime": 3}
    for name, value in (fields | {"ScanType": 3}).items():
        info[name] = value
    thumbnail = (data[0, :2, :2], [(254, 4, 1, b"\1\0\0\0")])
    pages = [
        page for frame in data for page in ((frame, [(34412, 1, info.nbytes, info.tobytes())]), thumbnail)
    ]
    save_pages(tmp_path / "a.lsm", pages)
    stack = read(tmp_path / "a.lsm")
    np.testing.assert_array_equal(stack, data)
    assert (stack.t[1], stack.x[1]) == (1.5, 0.2)


def test_a_stopped_micro_manager_acquisition(tmp_path):
    data, path = pixels(5, 8, 8), tmp_path / "run_MMStack.ome.tif"
    summary = {
        "MicroManagerVersion": "2",
        "Frames": 10,
        "Channels": 2,
        "ChNames": ["a", "b"],
        "Interval_ms": 500,
    }
    summary, plane = json.dumps(summary).encode().ljust(200), b'{"PixelSizeUm": 0.65} \0'
    pages = [(each, [(51123, 2, len(plane), plane)]) for each in data]

    def header(index):
        return struct.pack("<8I", 54773648, index, 483765892, 0, 99384722, 0, 2355492, len(summary)) + summary

    starts = save_pages(path, pages, header(0))
    save_pages(path, pages, header(path.stat().st_size))
    index = [(n % 2, 0, n // 2, 0, start) for n, start in enumerate(starts)]
    path.write_bytes(path.read_bytes() + struct.pack("<II", 3453623, 5) + np.array(index, "<u4").tobytes())
    with pytest.warns(UserWarning, match="stopped after 2 of 10"):
        stack = read(path)
    np.testing.assert_array_equal(stack, data[:4].reshape(2, 2, 8, 8))
    assert (list(stack.c), stack.t[1], stack.x[1]) == (["a", "b"], 0.5, 0.65)


def save_slow_stacks(path, pages, averaged=1):
    """Of 3 slices, each with 2 saved frames of 2 channels."""
    settings = ["hChannels.channelSave = [1;2]", "hStackManager.numSlices = 3"]
    settings += [f"hStackManager.framesPerSlice = {2 * averaged}", f"hScan2D.logAverageFactor = {averaged}"]
    with tifffile.TiffWriter(path) as writer:
        for page in pages:
            writer.write(page, software="\n".join(f"SI.{line}" for line in settings), metadata=None)
    return path


@pytest.mark.parametrize("averaged", [1, 4])
def test_scanimage_repeated_slow_stacks_keep_their_depths_apart(tmp_path, averaged):
    data = pixels(2, 3, 2, 2, 8, 8, dtype="int16")
    pages = data.reshape(-1, 8, 8)
    stack = read(save_slow_stacks(tmp_path / "a.tif", pages, averaged))
    assert stack.dims == tuple("ztcyx")
    np.testing.assert_array_equal(stack, np.concatenate(data, axis=1))
    for count, whole in ((18, data[0]), (10, data[0, :2])):
        path = save_slow_stacks(tmp_path / f"{count}.tif", pages[:count], averaged)
        with pytest.warns(UserWarning, match="ends within a stack"):
            np.testing.assert_array_equal(read(path), whole)


@pytest.mark.parametrize(
    ("stored", "axes"), [("HYX", "cyx"), ("AYX", "pyx"), ("ECYX", "pcyx"), ("CYXS", "pyxc"), ("QYX", "tyx")]
)
def test_an_axis_that_is_named_otherwise_is_not_time(tmp_path, stored, axes):
    data = pixels(*({"Y": 8, "X": 9, "S": 3}.get(axis, 2) for axis in stored))
    photometric = "rgb" if "S" in stored else "minisblack"
    tifffile.imwrite(tmp_path / "a.tif", data, photometric=photometric, metadata={"axes": stored})
    stack = read(tmp_path / "a.tif")
    assert stack.dims == tuple(axes)
    np.testing.assert_array_equal(stack, data)


def save_set(folder, data, holder):
    """One file for each time. Only `holder` has the XML."""
    start = '<?xml version="1.0"?><OME xmlns="http://www.openmicroscopy.org/Schemas/OME/2016-06" UUID="urn:uuid:{}">'
    names = [f"t{t}.ome.tif" for t in range(len(data))]
    planes = "".join(
        f'<TiffData FirstT="{t}" IFD="0"><UUID FileName="{name}">urn:uuid:{name}</UUID></TiffData>'
        for t, name in enumerate(names)
    )
    xml = start.format(holder) + (
        '<Image ID="Image:0"><Pixels DimensionOrder="XYZCT" Type="uint16" SizeX="9" SizeY="8" SizeZ="1" SizeC="1" '
        f'SizeT="{len(data)}" PhysicalSizeX="0.5"><Channel Name="GFP"/>{planes}</Pixels></Image></OME>'
    )
    (folder / holder).write_text(xml)
    for name, plane in zip(names, data, strict=True):
        stub = start.format(name) + f'<BinaryOnly MetadataFile="{holder}" UUID="urn:uuid:{holder}"/></OME>'
        tifffile.imwrite(folder / name, plane, metadata=None, description=xml if name == holder else stub)


@pytest.mark.parametrize("holder", ["a.companion.ome", "t1.ome.tif"])
def test_any_member_opens_an_ome_set(tmp_path, holder):
    save_set(tmp_path, data := pixels(4, 8, 9), holder)
    for name in (holder, "t0.ome.tif", "t2.ome.tif", "*", ""):
        stack = read(tmp_path / name)
        assert (stack.dims, float(stack.x[1]), stack.c.item()) == (tuple("tyx"), 0.5, "GFP")
        np.testing.assert_array_equal(stack, data)
    np.testing.assert_array_equal(read(tmp_path / "t[23].ome.tif"), data[2:])
    np.testing.assert_array_equal(read(tmp_path / "t2.ome.tif", axes="yx"), data[2])
    (tmp_path / "copy.tif").write_bytes((tmp_path / "t2.ome.tif").read_bytes())
    with pytest.warns(UserWarning, match="does not list copy.tif"):
        np.testing.assert_array_equal(read(tmp_path / "copy.tif"), data[2])


@pytest.mark.parametrize("holder", ["a.companion.ome", "t1.ome.tif"])
def test_a_member_of_an_incomplete_set_is_read_alone(tmp_path, holder):
    save_set(tmp_path, data := pixels(4, 8, 9), holder)
    for lost in ("t3.ome.tif", holder):
        (tmp_path / lost).unlink()
        with pytest.warns(UserWarning, match="own pages.*missing"):
            np.testing.assert_array_equal(read(tmp_path / "t2.ome.tif"), data[2])
