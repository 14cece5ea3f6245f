"""Private: the `framefuse` command."""

from .app import main

__all__ = ["main"]
