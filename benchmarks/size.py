"""Peak memory and CPU time as a job grows. Each job runs in a new process. Needs Linux or macOS.

python benchmarks/size.py frames
python benchmarks/size.py pixels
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


def run(source: Path, out: Path, options: dict[str, Any], threads: int) -> tuple[float, float]:
    """Peak megabytes, and CPU seconds after the imports."""
    import dask

    from framefuse import read, super_resolve, write

    start = time.process_time()
    with dask.config.set(num_workers=threads):
        write(out, super_resolve(read(source), 2, **options), overwrite=True)
    return peak_megabytes(), time.process_time() - start


def per_pixel(options: dict[str, Any]) -> None:
    """Wall time for each output pixel at 1080p, beside that at CIF."""
    import numpy as np

    import framefuse as ff

    with tempfile.TemporaryDirectory() as folder:
        source = Path(folder, "in.ome.zarr")
        make(source, 14, 960)
        frames = ff.read(source).to_numpy()

    def seconds(rows: int, cols: int, repeats: int) -> float:
        start = time.perf_counter()
        for _ in range(repeats):
            np.asarray(ff.super_resolve(frames[:, : rows // 2, : cols // 2], 2, psf=1.0, noise=10, **options))
        return (time.perf_counter() - start) / (repeats * len(frames))

    seconds(288, 352, 1)  # Compiles.
    # In turns, since a machine's speed drifts.
    small, large = np.median([(seconds(288, 352, 8), seconds(1080, 1920, 1)) for _ in range(3)], axis=0)
    ratio = large / (1080 * 1920) / (small / (288 * 352))
    print(
        f"A frame takes {small:.3f} s at CIF and {large:.2f} s at 1080p: {ratio:.2f} times as long for each pixel"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("job", choices=["frames", "pixels", "scene"])
    parser.add_argument("--side", type=int, help="of a frame (default: 32 for frames, 10000 for scene)")
    parser.add_argument("--counts", type=int, nargs="+", default=[200, 2000], help="of frames")
    parser.add_argument("--method", default="joint")
    parser.add_argument("--effort", default="normal")
    parser.add_argument("--suffix", default=".ome.zarr", help="of the output")
    parser.add_argument("--threads", type=int, default=2)
    given = parser.parse_args()
    if given.job == "pixels":
        return per_pixel({"method": given.method, "effort": given.effort})
    is_scene = given.job == "scene"
    side = given.side or (10_000 if is_scene else 32)
    kinds = {"still": "auto"} if is_scene else {"video": None, "still": "auto"}
    first: dict[str, tuple[float, float]] = {}
    with tempfile.TemporaryDirectory() as folder:
        for count in [10] if is_scene else given.counts:
            source, out = Path(folder, f"{count}.ome.zarr"), Path(folder, f"out{given.suffix}")
            apart(make, source, count, side)
            for kind, reference in kinds.items():
                options = {"reference": reference, "method": given.method, "effort": given.effort}
                peak, seconds = apart(run, source, out, options, given.threads)
                base = first.setdefault(kind, (peak, seconds))
                print(
                    f"{kind}, {count} frames of {side} x {side}: {peak:.0f} MB (x{peak / base[0]:.2f}), "
                    f"{seconds:.1f} CPU s (x{seconds / base[1]:.1f})",
                    flush=True,
                )


if __name__ == "__main__":
    main()
