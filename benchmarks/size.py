"""Peak memory and CPU time as a job grows. Each job runs in a new process. Needs Linux or macOS.

python benchmarks/size.py frames
python benchmarks/size.py tenfold --effort fast --suffix .tif --memory 2GB
python benchmarks/size.py scene --side 10000
"""

import argparse
import tempfile
import time
from pathlib import Path
from typing import Any

from isolation import apart, peak_megabytes


def make(path: Path, count: int, side: int) -> None:
    """Shifted, noisy views of an endless scene, made tile by tile."""
    import dask.array as da
    import numpy as np
    from scipy import ndimage
    from skimage import data

    import framefuse as ff

    scene = ndimage.gaussian_filter(data.camera().astype(np.float32), 0.8)
    shifts = np.random.default_rng(0).uniform(-3, 3, (count, 2))

    def tile(block_info: Any = None) -> np.ndarray:
        (frame, _), rows, cols = block_info[None]["array-location"]
        places = 2 * np.mgrid[slice(*rows), slice(*cols)] + (150 + shifts[frame])[:, None, None]
        clean = 100 + 10 * ndimage.map_coordinates(scene, places, order=1, mode="mirror")
        noise = np.random.default_rng([frame, rows[0], cols[0]]).normal(0, 10, clean.shape)
        return (clean + noise).astype(np.uint16)[None]

    chunks = da.core.normalize_chunks((1, 512, 512), (count, side, side))
    ff.write(path, da.map_blocks(tile, chunks=chunks, meta=np.empty((0, 0, 0), np.uint16)), axes="tyx")


def run(
    source: Path, out: Path, options: dict[str, Any], threads: int, memory: str | None
) -> tuple[float, float]:
    """Peak megabytes, and CPU seconds after the imports."""
    import dask

    from framefuse import read, super_resolve, write

    start = time.process_time()
    with dask.config.set({"num_workers": threads, "framefuse.memory": memory}):
        write(out, super_resolve(read(source), 2, **options), overwrite=True)
    return peak_megabytes(), time.process_time() - start


def tenfold(given: argparse.Namespace) -> None:
    """Peak memory at ten times the frames, and at ten times the area."""
    count, side = given.counts[0] if given.counts else 15, given.side or 1024
    first: dict[str, float] = {}
    with tempfile.TemporaryDirectory() as folder:
        for frames, length in (count, side), (10 * count, side), (count, round(side * 10**0.5)):
            source, out = Path(folder, f"{frames}-{length}.ome.zarr"), Path(folder, f"out{given.suffix}")
            apart(make, source, frames, length)
            for kind, reference in {"video": None, "still": "auto"}.items():
                options = {"reference": reference, "method": given.method, "effort": given.effort}
                peak, _ = apart(run, source, out, options, given.threads, given.memory)
                growth = peak / first.setdefault(kind, peak)
                print(
                    f"{kind}, {frames} frames of {length} x {length}: {peak:.0f} MB (x{growth:.2f})",
                    flush=True,
                )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("job", choices=["frames", "tenfold", "scene"])
    parser.add_argument(
        "--side", type=int, help="of a frame (default: 32 for frames, 1024 for tenfold, 10000 for scene)"
    )
    parser.add_argument("--counts", type=int, nargs="+", help="of frames (default: 200 2000; 15 for tenfold)")
    parser.add_argument("--method", default="joint")
    parser.add_argument("--effort", default="normal")
    parser.add_argument("--suffix", default=".ome.zarr", help="of the output")
    parser.add_argument("--threads", type=int, default=2)
    parser.add_argument("--memory", help="the budget, such as 2GB")
    given = parser.parse_args()
    if given.job == "tenfold":
        return tenfold(given)
    is_scene = given.job == "scene"
    side = given.side or (10_000 if is_scene else 32)
    kinds = {"still": "auto"} if is_scene else {"video": None, "still": "auto"}
    first: dict[str, tuple[float, float]] = {}
    with tempfile.TemporaryDirectory() as folder:
        for count in [10] if is_scene else given.counts or [200, 2000]:
            source, out = Path(folder, f"{count}.ome.zarr"), Path(folder, f"out{given.suffix}")
            apart(make, source, count, side)
            for kind, reference in kinds.items():
                options = {"reference": reference, "method": given.method, "effort": given.effort}
                peak, seconds = apart(run, source, out, options, given.threads, given.memory)
                base = first.setdefault(kind, (peak, seconds))
                print(
                    f"{kind}, {count} frames of {side} x {side}: {peak:.0f} MB (x{peak / base[0]:.2f}), "
                    f"{seconds:.1f} CPU s (x{seconds / base[1]:.1f})",
                    flush=True,
                )


if __name__ == "__main__":
    main()
