"""The Inspect widget: one module a tab."""

from .widget import InspectWidget

__all__ = ["InspectWidget"]
