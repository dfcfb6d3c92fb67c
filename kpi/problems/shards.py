"""A front as recipes, from which each worker generates its own rows."""

from dataclasses import dataclass

from kpi.block import Block, Shard
from kpi.problems import fronts
from kpi.problems.instance import Instance
from kpi.problems.pool import check_pool
from kpi.problems.problem import Problem

# 32 MB of objectives a shard, whatever their number.
_SHARD_VALUES = 4_000_000


@dataclass(frozen=True)
class _FilteredFront:
    problem: Problem
    points: int | None

    def load(self) -> Block:
        return Block(fronts.front(self.problem, self.points))


@dataclass(frozen=True)
class SampleShard:
    problem: Problem
    start: int
    stop: int

    def load(self) -> Block:
        return Block(fronts.sample(self.problem, self.start, self.stop), self.start)


def front_shards(instance: Instance, points: int | None) -> list[Shard]:
    """Shards that together equal `instance.front(points)`. A filtered front is a single one."""
    fronts.check_points(points)
    problem = instance._problem
    if points is None or not fronts.is_unfiltered_sample(points):
        check_pool(problem, points or 0)
        return [_FilteredFront(problem, points)]
    size = _SHARD_VALUES // instance.objectives
    return [
        SampleShard(problem, start, min(start + size, points)) for start in range(0, points, size)
    ]
