"""Takeda and Milanfar's iterative steering kernel regression."""

from .method import Steering

__all__ = ["Steering"]
