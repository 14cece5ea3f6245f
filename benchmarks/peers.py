"""Other tools, run on the same frames. Each imports only what it needs, so that its memory is its own."""

import subprocess
import tempfile
from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path

import numpy as np
from isolation import peak_megabytes


@dataclass(frozen=True)
class Measured:
    result: np.ndarray
    seconds: float
    megabytes: float


def cubic_spline(frames: np.ndarray, scale: int, offset: float) -> np.ndarray:
    from scipy import ndimage

    shape = tuple(scale * size for size in frames.shape[1:])
    return np.stack(
        [
            ndimage.affine_transform(
                frame, [1 / scale] * 2, -offset / scale, shape, np.float32, mode="nearest"
            )
            for frame in frames
        ]
    )


def btv_l1(frames: np.ndarray) -> Measured:
    """OpenCV's C++ BTV-L1 at x2 and 30 iterations. Needs g++ and libopencv-superres-dev."""
    with tempfile.TemporaryDirectory() as folder:
        program, coarse, fine = (Path(folder, name) for name in ("btv", "coarse", "fine"))
        source = Path(__file__).with_name("btv_l1.cpp")
        libraries = ["-I/usr/include/opencv4", "-lopencv_core", "-lopencv_superres"]
        subprocess.run(["g++", "-O2", "-o", program, source, *libraries], check=True, capture_output=True)
        frames.tofile(coarse)
        report = subprocess.check_output([program, coarse, fine, *map(str, frames.shape[1:])], text=True)
        # It drops 7 pixels along each edge.
        result = np.fromfile(fine, np.uint8).reshape(len(frames), 2 * frames.shape[1] - 14, -1)
    whole = np.pad(result, ((0, 0), (7, 7), (7, 7)), mode="edge")
    return Measured(whole, float(report.split()[0]), peak_megabytes(report))


def phase_correlation(frames: np.ndarray) -> np.ndarray:
    """Each frame's shift onto the first, by scikit-image."""
    from skimage.registration import phase_cross_correlation

    return np.array([phase_cross_correlation(frames[0], frame, upsample_factor=100)[0] for frame in frames])


def stackreg(frames: np.ndarray) -> np.ndarray:
    """Each frame's shift onto the first, by pystackreg."""
    from pystackreg import StackReg

    return -StackReg(StackReg.TRANSLATION).register_stack(frames, reference="first")[:, [1, 0], 2]


def drizzle(frames: np.ndarray, scale: int) -> np.ndarray:
    """STScI's drizzle, with drops half a pixel wide, on pystackreg's shifts."""
    from drizzle.resample import Drizzle

    grid = np.moveaxis(np.indices(frames.shape[1:]), 0, -1)
    canvas = Drizzle(out_shape=tuple(scale * size for size in frames.shape[1:]), fillval=float(frames.mean()))
    for frame, shift in zip(frames, stackreg(frames), strict=True):
        places = ((grid + shift) * scale + (scale - 1) / 2)[..., ::-1]
        canvas.add_image(frame.astype(np.float32), 1.0, np.ascontiguousarray(places), pixfrac=0.5)
    return canvas.out_img


def bwdif(woven: np.ndarray) -> np.ndarray:
    """FFmpeg's deinterlacer, top field first."""
    import av

    graph, tick = av.filter.Graph(), Fraction(1, 25)
    graph.link_nodes(
        graph.add_buffer(width=woven.shape[2], height=woven.shape[1], format="gray", time_base=tick),
        graph.add("bwdif", mode="send_field", parity="tff"),
        graph.add("buffersink"),
    ).configure()
    for number, plane in enumerate(woven):
        frame = av.VideoFrame.from_ndarray(np.ascontiguousarray(plane), format="gray")
        frame.pts, frame.time_base = number, tick
        graph.push(frame)
    graph.push(None)
    return np.stack([graph.pull().to_ndarray(format="gray") for _ in range(2 * len(woven))])
