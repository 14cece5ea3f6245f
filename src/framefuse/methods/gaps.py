"""The forms that built-in methods take for frames that lack pixels. A subclass stays as its author wrote it."""

from dataclasses import asdict

from .base import Reconstruction
from .fusion.nlm import NLM
from .fusion.nlm.filling import FillingNLM
from .joint import Joint
from .joint.filling import FillingJoint
from .packed_views import StereoJoint, StereoNLM

_FOR_GAPS: dict[type, type] = {Joint: FillingJoint, NLM: FillingNLM}
_FOR_PACKED_VIEWS: dict[type, type] = {Joint: StereoJoint, NLM: StereoNLM}


def for_gaps(method: Reconstruction) -> Reconstruction:
    kind = _FOR_GAPS.get(type(method))
    return method if kind is None else kind(**asdict(method))


def for_packed_views(method: Reconstruction, other_view: bool) -> Reconstruction:
    kind = _FOR_PACKED_VIEWS.get(type(method))
    return method if kind is None else kind(**asdict(method), other_view=other_view)
