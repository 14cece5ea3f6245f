"""The one list of methods that feeds the API, the command line and the widgets.

An instance of a user's own class needs no place in it. Another package gives such a class a name with an
entry point in the group ``framefuse.<stage>``.
"""

from dataclasses import Field
from functools import cache
from importlib import import_module, metadata
from typing import Any

# Name, class within this package, and the stages it serves. Classes are imported only when asked for.
_BUILT_IN = [
    ("joint", "joint:Joint", "deinterlace inpaint retime layered stereo super_resolve"),
    ("shift-add", "fusion.shift_add:ShiftAdd", "fuse super_resolve"),
    ("btv-l1", "inverse.btv_l1:BTVL1", "super_resolve"),
    ("map", "inverse.map:MAP", "super_resolve"),
    ("catv", "inverse.catv:CATV", "super_resolve"),
    ("steering", "fusion.steering:Steering", "fuse retime super_resolve"),
    ("nlm", "fusion.nlm:NLM", "deinterlace inpaint fuse layered stereo super_resolve"),
    ("diamond-nlm", "fusion.diamond_nlm:DiamondNLM", "fuse layered super_resolve"),
    ("line-average", "line_average:LineAverage", "deinterlace"),
    ("regularized", "restoration.regularized:Regularized", "restore"),
    ("richardson-lucy", "restoration.richardson_lucy:RichardsonLucy", "restore"),
    ("flow", "motion.flow:Flow", "estimate_motion"),
    ("lucas-kanade", "motion.lucas_kanade:LucasKanade", "estimate_motion"),
    ("block", "motion.block:Block", "estimate_motion"),
    ("sr-block", "motion.sr_block:SRBlock", "estimate_motion"),
    ("tikhonov", "priors.quadratic:Tikhonov", "prior"),
    ("gradient", "priors.quadratic:Gradient", "prior"),
    ("tv", "priors.variation:TV", "prior"),
    ("btv", "priors.variation:BTV", "prior"),
    ("wavelet", "priors.wavelet:Wavelet", "prior"),
    ("gaussian", "priors.markov:Gaussian", "prior"),
    ("double-exponential", "priors.markov:DoubleExponential", "prior"),
    ("huber", "priors.markov:Huber", "prior"),
    ("catv", "priors.catv:ContentAdaptiveTV", "prior"),
]
# What a user's own class must extend, and the hooks it must define. `restore` is extended through its prior.
_BASES = dict.fromkeys(
    ("super_resolve", "deinterlace", "inpaint", "retime", "layered", "stereo"),
    "base Reconstruction reconstruct",
) | {
    "fuse": "fusion.base Fusion fuse deblur",
    "estimate_motion": "motion.base MotionMethod estimate",
    "prior": "priors.base Prior value majoriser",
}


def names(stage: str) -> list[str]:
    return list(_paths(stage))


def lookup(stage: str, name: str) -> type:
    paths = _paths(stage)
    if name not in paths:
        raise ValueError(f"{stage} has no method {name!r}; choose one of {', '.join(map(repr, paths))}")
    module, _, attribute = paths[name].partition(":")
    found: type = getattr(import_module(module), attribute)
    return found


def resolve(stage: str, method: Any) -> Any:
    """The options object that a user's `method` argument stands for."""
    if isinstance(method, str):
        return lookup(stage, method)()
    if isinstance(method, type):
        method = method()
    name_of(stage, method)
    return method


def presets(kind: type) -> dict[str, Any]:
    """A method's ready sets of options. A published one has its paper's, from the class method `paper`."""
    return {"default": kind()} | ({"paper": kind.paper()} if hasattr(kind, "paper") else {})


def name_of(stage: str, method: Any) -> str:
    """The registered name, or that of a user's own class. Raises TypeError if `stage` cannot run `method`."""
    own = type(method)
    base, hooks = _base(stage)
    is_users = base is not None and isinstance(method, base) and not own.__module__.startswith("framefuse.")
    for kind in [own] if is_users else own.__mro__:
        for name, path in _paths(stage).items():
            if path.partition(":")[2] == kind.__name__ and lookup(stage, name) is kind:
                return name
    if not is_users:
        raise TypeError(
            f"{method!r} is not a method of {stage}; choose one of {', '.join(map(repr, names(stage)))}"
            + (f", or extend framefuse.extending.{base.__name__}" if base else "")
        )
    if missing := [hook for hook in hooks if getattr(own, hook) is getattr(base, hook)]:
        raise TypeError(f"{own.__name__} must define {' and '.join(missing)}")
    if any(isinstance(value, Field) for value in vars(own).values()):
        raise TypeError(f"{own.__name__} has options, so put @dataclass(frozen=True, kw_only=True) above it")
    return own.__name__


def _base(stage: str) -> tuple[type | None, list[str]]:
    if stage not in _BASES:
        return None, []
    module, name, *hooks = _BASES[stage].split()
    return getattr(import_module(f"{__package__}.{module}"), name), hooks


@cache
def _paths(stage: str) -> dict[str, str]:
    paths = {name: f"{__package__}.{path}" for name, path, stages in _BUILT_IN if stage in stages.split()}
    for entry in metadata.entry_points(group=f"framefuse.{stage}"):
        paths.setdefault(entry.name, f"{entry.module}:{entry.attr}")
    return paths
