"""A front as recipes, from which each worker generates its own rows."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from kpi.arrays import Floats, Ints
from kpi.block import Block, Shard
from kpi.kernels.device import GPU_SHARD_VALUES
from kpi.problems import fronts, gpu_sample
from kpi.problems.instance import Instance
from kpi.problems.pool import check_pool
from kpi.problems.sample import sample_at

# 32 MB of objectives a shard, whatever their number.
SHARD_VALUES = 4_000_000


@dataclass(frozen=True)
class GeneratedShard:
    generate: Callable[[], Floats]
    start: int = 0
    is_made_on_gpu: bool = False

    def load(self) -> Block:
        return Block(self.generate(), self.start)


def front_shards(instance: Instance, points: int | None, device: str = "cpu") -> list[Shard]:
    """Shards that together equal `instance.front(points)`. A filtered front is a single one.

    With "cuda", an unfiltered front's shards load only on a GPU, and stay there.
    """
    fronts.check_points(points)
    problem = instance._problem
    if points is None or not fronts.is_unfiltered_sample(points):
        check_pool(problem, points or 0)
        return [GeneratedShard(partial(fronts.front, problem, points))]
    on_gpu = device == "cuda"
    sample = gpu_sample.sample if on_gpu else fronts.sample
    size = (GPU_SHARD_VALUES if on_gpu else SHARD_VALUES) // instance.objectives
    return [
        GeneratedShard(partial(sample, problem, start, min(start + size, points)), start, on_gpu)
        for start in range(0, points, size)
    ]


def unfiltered_rows(instance: Instance, rows: Ints) -> Floats:
    """These rows of any unfiltered front of the instance, without their shards."""
    return sample_at(instance._problem, rows)
