"""A Dask array's chunks as shards."""

from typing import Any

import numpy as np
from dask.base import get_scheduler
from dask.delayed import delayed

from kpi.api.points import as_points
from kpi.block import Block
from kpi.kernels.device import to_host
from kpi.search.shards import Shards
from kpi.sharded.shards import DaskShards


def array_shards(array: Any, device: str) -> tuple[Shards, int]:
    """The shards and the number of objectives. Chunks are computed only once, if all fit."""
    if np.isnan(array.shape).any():
        array = array.copy().compute_chunk_sizes()
    chunks = array.rechunk({1: -1}).to_delayed().ravel()
    starts = np.cumsum([0, *array.chunks[0][:-1]]).tolist()
    blocks = [delayed(_block)(*part, device) for part in zip(chunks, starts, strict=True)]
    # A scheduler that is not a cluster's has no client.
    client = getattr(get_scheduler(collections=[array]), "__self__", None)
    return DaskShards(blocks, client).held(array.size), array.shape[1]


def _block(chunk: Any, start: int, device: str) -> Block:
    points = as_points(chunk)[0]
    return Block(to_host(points) if device == "cpu" else points, start)
