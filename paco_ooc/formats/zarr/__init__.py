"""zarr 2 and 3."""
