"""Scenes and scores that many tests share."""

import dask.array as da
import numpy as np
from scipy import ndimage
from skimage import data


def photo(rows=96, cols=None, top=90, left=190):
    return data.camera()[top : top + rows, left : left + (cols or rows)].astype(np.float32)


def texture(shape, sigma=1.5, seed=0):
    field = ndimage.gaussian_filter(np.random.default_rng(seed).standard_normal(shape), sigma)
    return (128 + 35 * field / field.std()).astype(np.float32)


def panning(count, rows=96, cols=None, step=(1, 1)):
    """A clip whose view moves by whole fine pixels, so that its truth is exact."""
    return np.stack([photo(rows, cols, 90 + t * step[0], 190 + t * step[1]) for t in range(count)])


def psnr(result, truth, border=6, peak=255):
    error = (np.asarray(result, float) - np.asarray(truth))[..., border:-border, border:-border]
    return 10 * np.log10(peak**2 / np.mean(error**2))


def counted(frames, length=None):
    """A lazy stack that repeats `frames`, and the list of the frames that have been read from it."""
    reads = []

    def read(block_id=None):
        reads.append(block_id[0])
        return frames[None, block_id[0] % len(frames)]

    chunks = ((1,) * (length or len(frames)), *frames.shape[1:])
    return da.map_blocks(read, chunks=chunks, meta=np.empty((0,) * frames.ndim, frames.dtype)), reads
