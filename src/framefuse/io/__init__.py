"""Private: files in and out. Lazy reading and streamed writing, with the stack's labels kept."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
