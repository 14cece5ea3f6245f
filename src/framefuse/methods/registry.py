"""The one list of methods that feeds the API, the command line and the widgets.

Another package adds a method with an entry point in the group ``framefuse.<stage>``, whose name is the
method's and whose value is its class.
"""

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
    for kind in type(method).__mro__:
        for name, path in _paths(stage).items():
            if path.partition(":")[2] == kind.__name__ and lookup(stage, name) is kind:
                return name
    raise TypeError(
        f"{method!r} is not a method of {stage}; choose one of {', '.join(map(repr, names(stage)))}"
    )


@cache
def _paths(stage: str) -> dict[str, str]:
    paths = {name: f"{__package__}.{path}" for name, path, stages in _BUILT_IN if stage in stages.split()}
    for entry in metadata.entry_points(group=f"framefuse.{stage}"):
        paths.setdefault(entry.name, f"{entry.module}:{entry.attr}")
    return paths
