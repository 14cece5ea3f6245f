"""Multi-frame super-resolution: low-resolution frames in, high-resolution frames or one still out."""

import lazy_loader

# The public names are listed in __init__.pyi, and imported on first use so that startup is quick.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
