"""The methods, each a frozen dataclass of its options. Give one, or its name, as a stage's `method`."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
