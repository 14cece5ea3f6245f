"""Each file is made here, byte by byte where no library writes the format."""

import json
import pickle
import struct
from types import SimpleNamespace

import h5py
import imagecodecs
import mrcfile
import nd2
import numpy as np
import pytest
import zarr
from click.testing import CliRunner

from framefuse.cli.app import app
from framefuse.io import read, write
from framefuse.io.format_table import holds_video


def pixels(*shape, dtype="uint16"):
    return np.random.default_rng(0).integers(0, 250 if dtype == "uint8" else 4000, shape).astype(dtype)


def assert_holds(stack, axes, expected):
    assert "".join(stack.dims) == axes and stack.chunks
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(stack)), expected, strict=True)


def step(stack, axis):
    return pytest.approx(float(stack[axis][1] - stack[axis][0])), stack[axis].units


CZI_XML = """<ImageDocument><Metadata>
<Scaling><Items><Distance Id="X"><Value>2E-07</Value></Distance><Distance Id="Y"><Value>2E-07</Value></Distance>
</Items></Scaling><Information><Image><Dimensions><Channels>
<Channel Name="DAPI"><EmissionWavelength>461</EmissionWavelength><Color>#FF0000FF</Color></Channel>
<Channel Name="Bright"/></Channels><S><Scenes><Scene Index="0" Name="A1"/><Scene Index="1" Name="B2"/></Scenes></S>
</Dimensions><ObjectiveSettings><RefractiveIndex>1.33</RefractiveIndex></ObjectiveSettings></Image>
<Instrument><Objectives><Objective><LensNA>1.2</LensNA></Objective></Objectives></Instrument>
</Information></Metadata></ImageDocument>"""


def save_czi(path, blocks, compression=0):
    """`blocks` are pairs of a plane and where it starts."""

    def segment(name, body):
        return struct.pack("<16sqq", name, len(body), len(body)) + body

    body, entries, first = b"", [], 32 + 512
    for plane, start in blocks:
        sizes = {"X": plane.shape[1], "Y": plane.shape[0]} | {
            dim: 1 for dim in reversed(start) if dim not in "XY"
        }
        kind = 1 if plane.ndim == 2 else 4
        entry = struct.pack("<2siqii6xi", b"DV", kind, first + len(body), 0, compression, len(sizes))
        for dim, size in sizes.items():
            entry += struct.pack("<4siifi", dim.encode(), start.get(dim, 0), size, 0, size)
        data = (plane if plane.ndim == 2 else plane[..., ::-1]).tobytes()
        if compression == 6:
            data = b"\3\1\1" + imagecodecs.zstd_encode(data[::2] + data[1::2])
        entries.append(entry)
        body += segment(
            b"ZISRAWSUBBLOCK", struct.pack("<iiq", 0, 0, len(data)) + entry.ljust(240, b"\0") + data
        )
    directory = segment(b"ZISRAWDIRECTORY", struct.pack("<i124x", len(entries)) + b"".join(entries))
    metadata = segment(b"ZISRAWMETADATA", struct.pack("<i252x", len(CZI_XML)) + CZI_XML.encode())
    at = first + len(body)
    header = struct.pack("<ii40xiqqiq", 1, 0, 0, at, at + len(directory), 0, 0).ljust(512, b"\0")
    path.write_bytes(segment(b"ZISRAWFILE", header) + body + directory + metadata)
    return path


def planes(data, dims):
    return [(data[at], dict(zip(dims, at, strict=True))) for at in np.ndindex(*data.shape[: len(dims)])]


def save_lif(path, images, metres=None):
    """`images` gives for each name an array, and Leica's number for each axis, with 0 for the channels."""
    elements, blocks = "", b""
    for name, (data, kinds) in images.items():
        dims, starts = "", [0]
        for kind, size, stride in zip(kinds, data.shape, data.strides, strict=True):
            origin, length, unit = {4: (0, 2.5, "s"), 5: (5e-7, 1e-8, "m")}.get(kind, (0, 2e-7, "m"))
            length = (metres or {}).get(kind, length)
            if kind == 0:
                starts = range(0, size * stride, stride)
                continue
            dims += (
                f'<DimensionDescription DimID="{kind}" NumberOfElements="{size}" Origin="{origin}" '
                f'Length="{length * (size - 1)}" Unit="{unit}" BytesInc="{stride}"/>'
            )
        channels = "".join(
            f'<ChannelDescription DataType="0" ChannelTag="{3 - n}" Resolution="{8 * data.itemsize}" '
            f'LUTName="{("Green", "Magenta", "Red")[n]}" BytesInc="{start}"/>'
            for n, start in enumerate(starts)
        )
        elements += (
            f'<Element Name="{name}"><Data><Image><ImageDescription><Channels>{channels}</Channels>'
            f'<Dimensions>{dims}</Dimensions></ImageDescription><Attachment Name="HardwareSetting">'
            '<ATLConfocalSettingDefinition NumericalAperture="1.3" RefractionIndex="1.46"/></Attachment>'
            f'</Image></Data><Memory Size="{data.nbytes}" MemoryBlockID="{name}"/></Element>'
        )
        blocks += struct.pack("<IIBQBI", 112, 0, 42, data.nbytes, 42, len(name))
        blocks += name.encode("utf-16-le") + data.tobytes()
    xml = f'<Header Version="2"><Element Name="project"><Children>{elements}</Children></Element></Header>'
    path.write_bytes(struct.pack("<IIBI", 112, 0, 42, len(xml)) + xml.encode("utf-16-le") + blocks)
    return path


def save_mrc(path, data, volume=False):
    with mrcfile.new(path, data) as file:
        if not volume:
            file.set_image_stack()
        file.voxel_size = (1.5, 1.5, 4)
    return path


def save_hdf5(path, data, **attrs):
    with h5py.File(path, "w") as file:
        file.create_dataset("raw/data", data=data).attrs.update(attrs)
    return path


@pytest.mark.parametrize("compression", [0, 6])
def test_czi_scenes_are_positions(tmp_path, compression):
    data = pixels(2, 3, 2, 6, 7)
    path = save_czi(tmp_path / "a.czi", planes(data, "STC")[::-1], compression)
    stack = read(path)
    assert_holds(stack, "ptcyx", data)
    assert (list(stack.p), list(stack.c), step(stack, "x")) == (["A1", "B2"], ["DAPI", "Bright"], (0.2, "µm"))
    assert stack.channel_colors == {"DAPI": "0000FF", "Bright": None}
    light = {"DAPI": 461, "Bright": None}
    assert stack.optics == {"numerical_aperture": 1.2, "refractive_index": 1.33, "emission_nm": light}
    for number, name in enumerate([0, "B2"]):
        assert_holds(read(path, image=name), "tcyx", data[number])


def test_czi_tiles_are_positions_or_one_image(tmp_path):
    scene = pixels(6, 10, 3)
    tiles = [(scene[:, :6], {"M": 0, "X": -3}), (scene[:, 4:], {"M": 1, "X": 1})]
    stack = read(save_czi(tmp_path / "a.czi", tiles))
    assert_holds(stack, "pyxc", np.stack([tile for tile, _ in tiles]))
    assert stack.rgb
    tiles[1] = scene[:, 5:], {"M": 1, "X": 2}
    assert_holds(read(save_czi(tmp_path / "b.czi", tiles)), "yxc", scene)


def test_czi_planes_that_were_never_recorded_are_named(tmp_path):
    with pytest.warns(UserWarning, match="1 planes"):
        stack = read(save_czi(tmp_path / "a.czi", planes(pixels(3, 2, 6, 7), "TC")[:-1]))
    assert not stack[2, 1].any() and stack[2, 0].any()


def test_lif_lists_its_images_and_lets_the_user_choose(tmp_path):
    series, spectrum, colour = pixels(3, 2, 4, 6, 7), pixels(4, 2, 6, 7), pixels(6, 7, 3, dtype="uint8")
    images = {
        "Series": (series, [4, 0, 3, 2, 1]),
        "Scan": (spectrum, [5, 3, 2, 1]),
        "Photo": (colour, [2, 1, 0]),
    }
    path = save_lif(tmp_path / "a.lif", images)
    with pytest.raises(ValueError, match=r"(?s)image=0.*1  Scan +zcyx \(2, 4, 6, 7\)"):
        read(path)
    for wrong in (3, -1, "Nothing"):
        with pytest.raises(ValueError, match=r"(?s)no images called.*Series"):
            read(path, image=wrong)
    listed = CliRunner().invoke(app, ["info", str(path)])
    assert listed.exit_code == 0 and all(name in listed.output for name in images)

    stack = read(path, image=0)
    assert_holds(stack, "tzcyx", series.swapaxes(1, 2))
    assert (step(stack, "t"), step(stack, "z")) == ((2.5, "s"), (0.2, "µm"))
    assert (stack.optics["numerical_aperture"], stack.channel_colors["1"]) == (1.3, "FF00FF")
    stack = read(path, image="Scan")
    assert_holds(stack, "zcyx", spectrum.swapaxes(0, 1))
    assert stack.optics["emission_nm"][stack.c.values[2]] == 520
    assert_holds(read(path, image="Photo"), "yxc", colour[..., ::-1])


def test_equal_lif_images_are_joined_only_if_they_are_positions(tmp_path):
    data = pixels(2, 3, 6, 7)
    for name in ("Position", "Series"):
        save_lif(tmp_path / f"{name}.lif", {f"{name}00{n}": (data[n], [4, 2, 1]) for n in range(2)})
    assert_holds(read(tmp_path / "Position.lif"), "ptyx", data)
    with pytest.raises(ValueError, match="holds 2 images"):
        read(tmp_path / "Series.lif")
    np.testing.assert_array_equal([read(tmp_path / "Series.lif", image=n) for n in range(2)], data)


@pytest.mark.parametrize(
    ("name", "volume", "axes"), [("a.mrc", False, "tyx"), ("a.mrc", True, "zyx"), ("a.mrcs", True, "tyx")]
)
def test_mrc_frames_are_time_and_volumes_depth(tmp_path, name, volume, axes):
    data = pixels(5, 6, 7, dtype="float32")
    stack = read(save_mrc(tmp_path / name, data.astype(">f4"), volume))
    assert_holds(stack, axes, data)
    assert step(stack, "x") == (1.5, "Å")
    assert step(stack, "z") == (4, "Å") if axes == "zyx" else "t" not in stack.coords


@pytest.mark.parametrize("axes", ["tzyxc", "tczyx", "xyzct"])
def test_hdf5_axes_come_from_labels_or_from_the_user(tmp_path, axes):
    data, tags = pixels(2, 3, 4, 5, 6), json.dumps({"axes": [{"key": axis} for axis in axes]})
    stack = read(save_hdf5(tmp_path / "a.h5", data, axistags=tags, element_size_um=[2, 0.5, 0.25]))
    assert_holds(stack, axes, data)
    assert [step(stack, axis) for axis in "zyx"] == [(2, "µm"), (0.5, "µm"), (0.25, "µm")]
    with pytest.raises(ValueError, match="axes="):
        read(save_hdf5(tmp_path / "b.h5", data))
    assert_holds(read(tmp_path / "b.h5", axes=axes), axes, data)


def test_hdf5_datasets_are_chosen_by_name(tmp_path):
    data = pixels(2, 5, 6, 7)
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file["run/green"], file["run/red"], file["times"] = *data, np.arange(5)
    with pytest.raises(ValueError, match="holds 2 images"):
        read(tmp_path / "a.h5")
    for name in ("red", "/run/red", 1):
        assert_holds(read(tmp_path / "a.h5", image=name), "tyx", data[1])


def test_imaris_and_big_data_viewer(tmp_path):
    data = pixels(11, 2, 3, 6, 7) * 16
    fields = {
        "Image": {"X": "7", "Y": "6", "Z": "3", "ExtMin0": "1", "ExtMax0": "4.5", "Unit": "um"},
        "Channel 0": {"Name": "GFP", "Color": "0 1 0"},
        "Channel 1": {"Name": "RFP", "Color": "1 0 0"},
    }
    with h5py.File(tmp_path / "a.h5", "w") as imaris, h5py.File(tmp_path / "b.h5", "w") as viewer:
        for t, c in np.ndindex(11, 2):
            imaris[f"DataSet/ResolutionLevel 0/TimePoint {t}/Channel {c}/Data"] = np.pad(data[t, c], (0, 2))
            viewer[f"t{t:05d}/s{c:02d}/0/cells"] = data[t, c].view("int16")
            viewer.require_group(f"s{c:02d}")
        for group, texts in fields.items():
            letters = {name: np.array(list(text), "S1") for name, text in texts.items()}
            imaris.create_group(f"DataSetInfo/{group}").attrs.update(letters)
    stack = read(tmp_path / "a.h5")
    assert_holds(stack, "tczyx", data)
    assert (step(stack, "x"), stack.channel_colors) == ((0.5, "µm"), {"GFP": "00FF00", "RFP": "FF0000"})
    assert_holds(read(tmp_path / "b.h5", image="s01"), "tzyx", data[:, 1])


class StandInND2:
    """What `nd2.ND2File` offers of three times, two positions and two channels."""

    data, recorded, is_legacy = pixels(3, 2, 2, 6, 7), 6, False

    def __init__(self, path):
        kinds = nd2.structures
        self.sizes, self.dtype = dict(zip("TPCYX", self.data.shape, strict=True)), self.data.dtype
        self.attributes = kinds.Attributes(16, 12, 2, 6, "unsigned", self.recorded, widthPx=7, channelCount=2)
        points = [kinds.Position((0, 0, 0), name=name) for name in ("left", "right")]
        self.experiment = [kinds.XYPosLoop(2, 1, kinds.XYPosLoopParams(False, points))]
        shared = {
            "volume": SimpleNamespace(axesCalibration=(0.3, 0.3, 1), axesCalibrated=(True, True, False)),
            "microscope": kinds.Microscope(objectiveNumericalAperture=0.95),
        }
        own = [kinds.ChannelMeta("GFP", n, kinds.Color(0, 255, 255 * n), 510 + n) for n in range(2)]
        self.metadata = kinds.Metadata(None, [SimpleNamespace(channel=each, **shared) for each in own])

    def __enter__(self):
        return self

    def __exit__(self, *_):
        pass

    def read_frame(self, index):
        return self.data.reshape(-1, 2, 6, 7)[index]

    def frame_metadata(self, index):
        time = nd2.structures.TimeStamp(0, 40 + 500 * index)
        return SimpleNamespace(channels=[SimpleNamespace(time=time)])


def test_nd2(tmp_path, monkeypatch):
    path = tmp_path / "a.nd2"
    path.write_bytes(
        struct.pack("<IIQ32s64s", 0x0ABECEDA, 32, 64, b"ND2 FILE SIGNATURE CHUNK NAME01!", b"Ver3.0")
    )
    with pytest.raises(OSError, match="truncated"):
        read(path)
    monkeypatch.setattr(nd2, "ND2File", StandInND2)
    stack = read(path)
    assert_holds(stack, "ptcyx", StandInND2.data.swapaxes(0, 1))
    assert (step(stack, "t"), step(stack, "y"), list(stack.p)) == ((1, "s"), (0.3, "µm"), ["left", "right"])
    assert stack.optics == {"numerical_aperture": 0.95, "emission_nm": {"GFP": 510, "GFP (2)": 511}}
    monkeypatch.setattr(StandInND2, "recorded", 5)
    with pytest.warns(UserWarning, match="stopped after 5 of 6"):
        assert_holds(read(path, image="right"), "tcyx", StandInND2.data[:2, 1])


@pytest.mark.parametrize("kept", [0.02, 0.3, 0.8, 0.999])
@pytest.mark.parametrize("suffix", ["czi", "lif", "mrc", "h5"])
def test_a_cut_file_is_refused_on_opening(tmp_path, suffix, kept):
    data, path = pixels(5, 20, 21), tmp_path / f"cut.{suffix}"
    contents = {"czi": planes(data, "T"), "lif": {"Series": (data, [4, 2, 1])}}.get(suffix, data)
    {"czi": save_czi, "lif": save_lif, "mrc": save_mrc, "h5": save_hdf5}[suffix](path, contents)
    path.write_bytes(path.read_bytes()[: int(kept * path.stat().st_size)])
    with pytest.raises(OSError, match=r"cut\..* truncated"):
        read(path)


@pytest.mark.parametrize(
    ("dims", "samples", "axes", "word"),
    [
        ("H", (), "pyx", "phase"),
        ("THC", (), "tpcyx", "phase"),
        ("SH", (), "pvyx", "phase"),
        ("C", (3,), "pyxc", "channel"),
    ],
)
def test_czi_detectors_and_colour_channels_are_not_time(tmp_path, dims, samples, axes, word):
    data = pixels(*[2] * len(dims), 6, 7, *samples)
    path = save_czi(tmp_path / "a.czi", planes(data, dims))
    assert_holds(stack := read(path), axes, data)
    assert list(stack["v" if "v" in axes else "p"]) == [f"{word} 0", f"{word} 1"]
    write(tmp_path / "a.ome.tif", stack)
    assert_holds(read(tmp_path / "a.ome.tif"), axes, data)


def test_depths_without_a_spacing_and_rotations_are_not_time(tmp_path):
    data = pixels(3, 6, 7)
    assert_holds(read(save_czi(tmp_path / "a.czi", planes(data, "Z"))), "zyx", data)
    assert_holds(read(save_lif(tmp_path / "a.lif", {"Turn": (data, [6, 2, 1])})), "pyx", data)


@pytest.mark.parametrize(
    ("labels", "axes"),
    [
        ("wavelength y x", "cyx"),
        ("y x wavelength", "yxc"),
        ("angle height width", "pyx"),
        ("z height width", "zyx"),
        ("timepoint y x", "tyx"),
        ("dim_0 dim_1 dim_2", "tyx"),
    ],
)
def test_hdf5_labels_of_other_axes(tmp_path, labels, axes):
    data = pixels(5, 6, 7)
    assert_holds(read(save_hdf5(tmp_path / "a.h5", data, DIMENSION_LABELS=labels.split())), axes, data)


def test_info_names_a_lone_channel(tmp_path):
    path = save_czi(tmp_path / "a.czi", planes(pixels(3, 6, 7), "T"))
    write(tmp_path / "a.ome.tif", read(path))
    for each in (path, tmp_path / "a.ome.tif"):
        assert "c           DAPI\n" in CliRunner().invoke(app, ["info", str(each)]).output


def test_lif_scanned_in_xzy(tmp_path):
    data = pixels(2, 4, 2, 6, 7)
    path = save_lif(tmp_path / "a.lif", {"Series": (data, [4, 2, 0, 3, 1])}, {2: 3e-7, 3: 5e-7})
    assert_holds(stack := read(path), "tyczx", data)
    assert [step(stack, axis) for axis in "zyx"] == [(0.5, "µm"), (0.3, "µm"), (0.2, "µm")]


def test_a_short_lif_image_does_not_spoil_the_others(tmp_path):
    data = pixels(5, 6, 7)
    images = {"Stopped": (data[:3], [4, 2, 1]), "Whole": (data, [4, 2, 1]), "Part": (data[0, :4], [2, 1])}
    content = save_lif(tmp_path / "a.lif", images).read_bytes()
    for size in "34":
        content = content.replace(*(f'Elements="{n}"'.encode("utf-16-le") for n in (size, 9)))
    (tmp_path / "a.lif").write_bytes(content)
    assert_holds(read(tmp_path / "a.lif", image="Whole"), "tyx", data)
    with pytest.warns(UserWarning, match="stopped after 3 of 9"):
        assert_holds(read(tmp_path / "a.lif", image="Stopped"), "tyx", data[:3])
    with pytest.raises(OSError, match="'Part' holds fewer pixels"):
        read(tmp_path / "a.lif", image="Part")


@pytest.mark.parametrize(("order", "sequence", "axes"), [("<", 0, "ctz"), (">", 1, "tzc"), ("<", 2, "tcz")])
def test_deltavision(tmp_path, order, sequence, axes):
    shape = [{"t": 3, "z": 4, "c": 2}[axis] for axis in axes]
    data, header, records = pixels(*shape, 6, 7), bytearray(1024), np.zeros((*shape, 40), order + "f4")
    records[..., 9] = 1 + 2.5 * np.indices(shape)[axes.index("t")]
    for at, codes, *values in (
        (0, "4i", 7, 6, 24, 6),
        (40, "3f", 0.08, 0.08, 0.2),
        (92, "ih", records.nbytes, -16224),
        (128, "2h", 8, 32),
        (180, "2h", 3, sequence),
        (196, "3h", 2, 435, 528),
    ):
        struct.pack_into(order + codes, header, at, *values)
    path = tmp_path / "a.dv"
    path.write_bytes(header + records.tobytes() + data.astype(order + "u2").tobytes())
    assert_holds(stack := read(path), axes + "yx", data)
    assert [step(stack, axis) for axis in "tzx"] == [(2.5, "s"), (0.2, "µm"), (0.08, "µm")]
    assert stack.optics == {"emission_nm": {"435 nm": 435, "528 nm": 528}}
    (tmp_path / "tape.dv").write_bytes(b"\x1f\x07\x00" + bytes(range(200)))
    assert [holds_video(tmp_path / name) for name in ("a.dv", "tape.dv", "gone.dv")] == [False, True, True]
    (tmp_path / "cut.dv").write_bytes(path.read_bytes()[:-1])
    with pytest.raises(OSError, match="truncated"):
        read(tmp_path / "cut.dv")


def test_detectors_give_way_to_the_positions_in_file_names(tmp_path):
    data = pixels(2, 3, 6, 7)
    for n in range(2):
        save_czi(tmp_path / f"pos{n}.czi", planes(data[n], "H"))
    assert_holds(stack := read(tmp_path / "pos*.czi"), "pvyx", data)
    assert stack.v[2] == "phase 2"


@pytest.mark.parametrize(("name", "axes"), [("lifetime", "cyx"), ("angle", "pyx"), ("frame", "tyx")])
def test_custom_axes_of_ome_zarr(tmp_path, name, axes):
    image = {
        "version": "0.4",
        "axes": [{"name": each} for each in (name, "y", "x")],
        "datasets": [{"path": "0"}],
    }
    group = zarr.open_group(tmp_path / "a.zarr", mode="w", zarr_format=2, attributes={"multiscales": [image]})
    group.create_array("0", data=(data := pixels(3, 6, 7)))
    assert_holds(read(tmp_path / "a.zarr"), axes, data)
