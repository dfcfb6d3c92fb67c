"""A Dask preload for `dask worker --name NAME --nworkers N` beside one GPU.

The first worker keeps the GPU. The others, which serve the remaining cores, do not see it.
"""

import os

from distributed import Worker


def dask_setup(worker: Worker) -> None:
    if not str(worker.name).endswith("-0"):
        os.environ["CUDA_VISIBLE_DEVICES"] = ""
