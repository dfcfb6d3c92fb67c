"""Dask clusters, and the search of shards on their workers."""
