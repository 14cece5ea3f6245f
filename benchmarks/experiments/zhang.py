"""Zhang et al., "Video super-resolution with registration-reliability regulation and adaptive total variation"."""

from dataclasses import replace
from functools import partial

from framefuse.methods import BTV, BTVL1, CATV

from . import GAUSSIAN_3, Experiment, video

# Their table 1, in dB: bicubic, BTV-L1, PRO-I and PRO-II.
_TABLE = {
    "akiyo": (33.43, 34.28, 35.22, 35.60),
    "carphone": (30.89, 32.05, 32.39, 32.48),
    "city": (28.58, 30.27, 30.85, 30.84),
    "flower": (22.08, 22.40, 23.38, 23.40),
    "foreman": (30.42, 31.24, 31.58, 31.95),
    "mobile": (21.87, 23.69, 24.58, 24.61),
    "mthr_dotr": (33.11, 34.07, 34.96, 35.31),
    "news": (28.37, 30.73, 30.52, 30.74),
    "salesman": (29.83, 29.87, 31.07, 31.20),
    "silent": (30.15, 30.39, 30.91, 31.67),
    "stefan": (25.20, 26.58, 27.45, 27.50),
    "students": (29.62, 30.93, 30.78, 30.91),
}
_SETTING = "x2 from five frames without noise, the mean of 50 frames over bicubic; blur's sigma not given"


def _experiment(title: str, column: int, name: str, preset: object, default: object) -> Experiment:
    published = {clip: row[column] - row[0] for clip, row in _TABLE.items()}
    source = f"Zhang et al., table 1, {name}: {_SETTING}"
    return Experiment(title, source, partial(video, GAUSSIAN_3), preset, default, published)


EXPERIMENTS = [
    _experiment("btv-l1 x2", 1, "OpenCV's BTV-L1", BTVL1.paper(), BTVL1()),
    _experiment("catv with BTV x2", 2, "PRO-I", replace(CATV.paper(), prior=BTV.paper()), CATV(prior="btv")),
    _experiment("catv x2", 3, "PRO-II", CATV.paper(), CATV()),
]
