"""Each method's time for a CIF output frame, as a multiple of OpenCV's BTV-L1's. Run nothing beside it.

usage: python benchmarks/method_speed.py [CLIP]
"""

import sys
import time

import clips
import numpy as np
import peers
from experiments import GAUSSIAN_3

import framefuse as ff
from framefuse.methods import registry

if __name__ == "__main__":
    scene = (clips.load(sys.argv[1]) if sys.argv[1:] else clips.bundled()["camera"])[:12, :288, :352]
    camera = {**GAUSSIAN_3, "noise": 1}
    shot = clips.shoot(scene, **camera)
    unit = peers.btv_l1(shot).seconds
    print(f"OpenCV's BTV-L1: {unit / len(shot):.3f} s a frame")
    for method in registry.names("super_resolve"):
        np.asarray(ff.super_resolve(shot[:3, :48, :48], method=method, **camera))  # Compiles.
        start = time.perf_counter()
        result = np.asarray(ff.super_resolve(shot, method=method, **camera))
        seconds = time.perf_counter() - start
        print(
            f"{method:12}{seconds / len(shot):7.3f} s{seconds / unit:7.2f} times{clips.psnr(result, scene):7.2f} dB"
        )
