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


def order_of_runs(threads):
    plan = plan_of(LONG_RUNS)
    progress = Progress(plan, lambda unit: list(unit.all_seeds))
    queue = RunQueue(plan, progress, SimpleNamespace(threads=threads), spread=None)
    units = plan.units_of(EvolutionUnit)
    for unit in units:
        queue.add(unit, list(unit.all_seeds), [])
    jobs = iter(queue.next_job, None)
    return [(seed, units.index(job.unit)) for job in jobs for seed in job.seeds]


def test_seeds_take_turns():
    assert order_of_runs(threads=2) == list(product(range(1, 10), range(4)))


def test_on_a_large_cluster_the_turns_double():
    turns = [[1], [2, 3], [4, 5, 6, 7], [8, 9]]
    assert order_of_runs(64) == [(s, unit) for turn in turns for unit in range(4) for s in turn]
