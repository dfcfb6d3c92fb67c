"""Studies: from a spec to a filled store, with Dask and without Prefect."""
