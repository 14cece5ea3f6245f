"""Fusion by non-local means: probabilistic motion."""

from .method import NLM

__all__ = ["NLM"]
