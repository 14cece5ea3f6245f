from . import methods as methods
from . import samples as samples
from ._version import __version__ as __version__
from .imaging.noise import Noise as Noise
from .io import read as read
from .io import write as write
from .stages.degrade import degrade as degrade
from .stages.super_resolve import super_resolve as super_resolve
