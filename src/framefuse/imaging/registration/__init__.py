"""Global motion: where each frame of a series lies."""
