"""Showing what a stage made: its layers, their place in the list, and loading their frames."""
