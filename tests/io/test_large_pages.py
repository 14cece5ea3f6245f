import dask.array as da
import numpy as np
import pytest
import tifffile
import xarray as xr

from framefuse.io import read, write
from framefuse.io.output import block_writing

PIXELS = np.random.default_rng(0).integers(0, 60_000, (2, 90, 101, 3), dtype="uint16")


@pytest.fixture(autouse=True)
def small_limits(monkeypatch):
    for module in ("input.source", "formats.tiff.windows", "formats.npy"):
        monkeypatch.setattr(f"framefuse.io.{module}.TILE_SIDE", 32)
    monkeypatch.setattr(block_writing, "RUN_BYTES", 8000)


@pytest.mark.parametrize("samples", [None, "contig", "separate"])
@pytest.mark.parametrize(
    "storage",
    [{}, {"byteorder": ">", "bigtiff": True}, {"tile": (16, 48)}, {"rowsperstrip": 7, "compression": "lzw"}],
)
def test_parts_make_the_page(tmp_path, storage, samples):
    pixels = {None: PIXELS[..., 0], "contig": PIXELS, "separate": np.moveaxis(PIXELS, -1, 1)}[samples]
    photometric = "rgb" if samples else "minisblack"
    tifffile.imwrite(tmp_path / "a.tif", pixels, photometric=photometric, planarconfig=samples, **storage)
    stack = read(tmp_path / "a.tif")
    assert len(stack.chunksizes["y"]) > 1
    np.testing.assert_array_equal(stack, pixels)


def test_only_the_needed_tiles_are_decoded(tmp_path):
    path = tmp_path / "a.tif"
    tifffile.imwrite(path, PIXELS[0, ..., 0], tile=(16, 16), compression="zlib")
    with tifffile.TiffFile(path) as tif:
        last = tif.pages.first.dataoffsets[-1]
    with path.open("rb+") as file:
        file.seek(last)
        file.write(bytes(8))
    np.testing.assert_array_equal(read(path)[5:60, 20:70], PIXELS[0, 5:60, 20:70, 0])
    with pytest.raises(OSError, match="damaged"):
        read(path).compute()


@pytest.mark.parametrize("name", ["a.tif", "a.ome.tif", "a.btf", "a.npy"])
@pytest.mark.parametrize("axes", ["tyxc", "pyxc", "cyxt"])
def test_large_frames_are_written_in_blocks(tmp_path, name, axes):
    done = []
    stack = xr.DataArray(da.from_array(PIXELS, (1, 25, 30, 3)), dims=tuple(axes))
    write(tmp_path / name, stack, progress=lambda count, total: done.append(count / total))
    xr.testing.assert_equal(read(tmp_path / name), stack)
    assert done[-1] == 1
