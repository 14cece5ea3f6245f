"""Private: axes, checks, coordinates, time windows and tiles on dask. No image processing."""
