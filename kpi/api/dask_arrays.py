"""A Dask array's chunks as shards."""

from typing import Any

import numpy as np
from dask.base import get_scheduler
from dask.delayed import delayed

from kpi.api.points import as_points
from kpi.block import Block
from kpi.kernels.device import to_host
from kpi.search.shards import RowFilter, Shards
from kpi.sharded.shards import DaskShards


def array_shards(array: Any, device: str, narrowed: RowFilter) -> Shards:
    """The shards, each as `narrowed` leaves it. Chunks are computed only once, if all fit."""
    if np.isnan(array.shape).any():
        array = array.copy().compute_chunk_sizes()
    chunks = array.rechunk({1: -1}).to_delayed().ravel()
    starts = np.cumsum([0, *array.chunks[0][:-1]]).tolist()
    blocks = [delayed(_block)(*part, device, narrowed) for part in zip(chunks, starts, strict=True)]
    # A scheduler that is not a cluster's has no client.
    client = getattr(get_scheduler(collections=[array]), "__self__", None)
    return DaskShards(blocks, client).held(array.size)


def _block(chunk: Any, start: int, device: str, narrowed: RowFilter) -> Block:
    points = as_points(chunk)
    return narrowed(Block(to_host(points) if device == "cpu" else points, start))
