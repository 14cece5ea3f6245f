"""OME-Zarr stores, through zarr."""
