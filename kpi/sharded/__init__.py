"""The search over Dask workers."""
