"""Solvers, and choosing a regularization strength."""
