"""Two-layer coding: low-resolution H.264 video and sparse key frames, super-resolved on decoding."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
