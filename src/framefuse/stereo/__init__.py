"""Frame-packed 3D: two views in one frame, and back at full size."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
