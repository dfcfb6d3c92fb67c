from itertools import product
from types import SimpleNamespace

from kpi.store.units import EvolutionUnit
from kpi.study.running.progress import Progress
from kpi.study.running.run_queue import RunQueue
from tests.flows.studies import plan_of

LONG_RUNS = """
instances = ["global-DEB2DK-m2", "local-CKP-m2"]
[evolution]
algorithms = ["kpitu", "crowding"]
seeds = 9
generations = 100_000
"""


def batches_of(spec, threads):
    plan = plan_of(spec)
    progress = Progress(plan, lambda unit: list(unit.all_seeds))
    queue = RunQueue(plan, progress, SimpleNamespace(threads=threads), spread=None)
    units = plan.units_of(EvolutionUnit)
    for unit in units:
        queue.add(unit, list(unit.all_seeds), [])
    return [(job.seeds, units.index(job.unit)) for job in iter(queue.next_job, None)]


def order_of_runs(threads):
    return [(seed, unit) for seeds, unit in batches_of(LONG_RUNS, threads) for seed in seeds]


def test_seeds_take_turns():
    assert order_of_runs(threads=2) == list(product(range(1, 10), range(4)))


def test_on_a_large_cluster_the_turns_double():
    turns = [[1], [2, 3], [4, 5, 6, 7], [8, 9]]
    assert order_of_runs(64) == [(s, unit) for turn in turns for unit in range(4) for s in turn]


def test_the_last_batches_of_short_runs_are_smaller():
    spec = LONG_RUNS.replace("seeds = 9", "seeds = 500").replace("100_000", "200")
    sizes = [len(seeds) for seeds, _ in batches_of(spec, threads=2)]
    assert sum(sizes) == 4 * 500
    assert 4 * max(sizes[-4:]) <= sizes[0]
