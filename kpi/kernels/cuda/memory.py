"""How much of the current GPU's memory a search may take."""

import cupy


def spare_bytes() -> int:
    """The free memory, including what CuPy's pool holds unused."""
    return int(cupy.cuda.runtime.memGetInfo()[0] + cupy.get_default_memory_pool().free_bytes())


def may_keep(more_bytes: int) -> bool:
    """Whether these bytes may stay between rounds. Half of the GPU is left for a round's work."""
    return bool(spare_bytes() - more_bytes > cupy.cuda.runtime.memGetInfo()[1] / 2)


def may_keep_rows() -> bool:
    """Whether the rows just loaded may stay. They get half of what is kept, and trees the rest."""
    used, total = cupy.get_default_memory_pool().used_bytes(), cupy.cuda.runtime.memGetInfo()[1]
    return bool(used < total / 4 and may_keep(0))
