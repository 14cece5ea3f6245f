"""CPU time of SRBlock with the Gaussian prior, as a multiple of SAD block matching's."""

import time
import timeit

import numpy as np
from skimage import data, transform

import framefuse as ff
from framefuse.methods.motion.base import MotionMethod


def milliseconds(method: MotionMethod, pair: list[np.ndarray]) -> float:
    return 200 * timeit.timeit(lambda: method.estimate(*pair), timer=time.process_time, number=5)


if __name__ == "__main__":
    scene = data.camera().astype(np.float32)
    pair = [transform.downscale_local_mean(np.roll(scene, shift, (0, 1)), 2) for shift in (0, 1)]
    for search in (2, 4):
        methods = [
            kind(size=4, search=search, median=False) for kind in (ff.methods.Block, ff.methods.SRBlock)
        ]
        # In turns, since a machine's speed drifts.
        sad, sr = np.median([[milliseconds(method, pair) for method in methods] for _ in range(60)], axis=0)
        print(f"search {search}: block {sad:.2f} ms, sr-block {sr:.2f} ms, ratio {sr / sad:.2f}")
