"""Other tools, run on the same frames."""

import subprocess
import tempfile
from pathlib import Path

import numpy as np


def btv_l1(frames: np.ndarray) -> tuple[np.ndarray, float]:
    """OpenCV's C++ BTV-L1 at x2 and 30 iterations, and its seconds. Needs g++ and libopencv-superres-dev."""
    with tempfile.TemporaryDirectory() as folder:
        program, coarse, fine = (Path(folder, name) for name in ("btv", "coarse", "fine"))
        libraries = ["-I/usr/include/opencv4", "-lopencv_core", "-lopencv_superres"]
        subprocess.run(
            ["g++", "-O2", "-o", program, Path(__file__).with_name("btv_l1.cpp"), *libraries], check=True
        )
        frames.tofile(coarse)
        seconds = float(subprocess.check_output([program, coarse, fine, *map(str, frames.shape[1:])]))
        # It drops 7 pixels along each edge.
        result = np.fromfile(fine, np.uint8).reshape(len(frames), 2 * frames.shape[1] - 14, -1)
    return np.pad(result, ((0, 0), (7, 7), (7, 7)), mode="edge"), seconds
