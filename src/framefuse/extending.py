"""The base classes of your own methods and priors, and what their hooks are given."""

from .imaging.camera.model import Camera
from .methods.base import KeyFrame, Reconstruction, SampleWeights, Setup, Window
from .methods.fusion.base import Fusion
from .methods.motion.base import MotionMethod
from .methods.options import option
from .methods.priors.base import Majoriser, Prior

__all__ = [
    "Camera",
    "Fusion",
    "KeyFrame",
    "Majoriser",
    "MotionMethod",
    "Prior",
    "Reconstruction",
    "SampleWeights",
    "Setup",
    "Window",
    "option",
]
