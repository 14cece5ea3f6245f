"""Najafi's non-local means, with key frames and other views."""

from .method import DiamondNLM

__all__ = ["DiamondNLM"]
