"""A Dask preload for `dask worker --name NAME --nworkers N` beside one GPU.

The first worker keeps the GPU. The others, which serve the remaining cores, do not see it. As a
preload of the nannies too, it gives the first the memory limit in KPI_GPU_WORKER_MEMORY.
"""

import os

from dask.utils import parse_bytes
from distributed import Nanny, Worker


def dask_setup(server: Nanny | Worker) -> None:
    is_first = str(server.name).endswith("-0")
    if isinstance(server, Worker):
        if not is_first:
            os.environ.update(CUDA_VISIBLE_DEVICES="", KPI_BESIDE_GPU="1")
    elif is_first:
        server.memory_manager.memory_limit = parse_bytes(os.environ["KPI_GPU_WORKER_MEMORY"])
