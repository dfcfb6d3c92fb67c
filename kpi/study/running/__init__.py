"""Handing a study's units to Dask, and storing what comes back."""
