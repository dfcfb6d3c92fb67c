"""The time left follows from measured speed. Each expected figure is worked out in its test."""

from types import SimpleNamespace

from kpi.study.running.progress import Progress
from tests.flows.studies import plan_of

OWN = """
import numpy as np
class P:
    lower, upper = [0], [1]
    def evaluate(self, x): return np.hstack([x, 1 - x])
"""


def progress_of(instances, seeds):
    plan = plan_of(
        f'instances = {instances}\n[evolution]\nsurvivals = ["kpitu", "crowding"]\nseeds = {seeds}'
    )
    runs = [unit for unit in plan.units if unit.kind == "evolution"]
    store = SimpleNamespace(to_do=lambda unit: list(unit.all_seeds) if unit in runs else [])
    return Progress(plan, store.to_do), runs


def test_measured_runs_give_the_time_left():
    progress, (first, second) = progress_of('"global-CKP-m2"', 31)
    progress.finish(first, [1], 4.0)
    progress.finish(second, [1], 1.0)
    # 30 runs of 4 s and 30 of 1 s, on two threads.
    assert progress.describe(2)[1] == "3%: 2 of 62 results, about 75 s left"
    assert progress.describe(2, [(first, 2, 3.0), (first, 3, 3.0)])[1].endswith("72 s left")


def test_a_long_run_counts_by_its_generations_and_no_time_is_given_before_any(tmp_path):
    (tmp_path / "own.py").write_text(OWN)
    progress, (first, second) = progress_of('"own:P"', 1)
    assert progress.describe(4) == (0, "0%: 0 of 2 results")
    progress.pause(first, 1, 0.25, 20.0)
    progress.pause(second, 1, 0.5, 20.0)
    # Runs of 80 s and 40 s. More threads do not shorten the 60 s that the first has left.
    assert progress.describe(4)[1] == "33%: 0 of 2 results, about 60 s left"
    assert progress.describe(1)[1].endswith("80 s left")


def test_a_run_on_a_problem_of_ones_own_is_as_far_as_its_evaluations(tmp_path):
    problem = 'P = kpi.Problem(dict, variables={"a": (0, 1), "b": (0, 1)}, minimize=["a", "b"])'
    (tmp_path / "named.py").write_text(f"import kpi\n{problem}")
    progress, runs = progress_of('"named:P"', 1)
    for run in runs:
        progress.count_evaluations(run, 1, 100, 5.0)
    # A quarter of each budget, however long the designs under way have taken.
    assert progress.describe(2, [(runs[0], 1, 600.0)])[0] == 25


def test_the_last_runs_that_cannot_pause_go_in_waves():
    progress, (first, second) = progress_of('"global-CKP-m2"', 4)
    progress.finish(first, [1, 2, 3, 4], 120.0)
    progress.finish(second, [1], 30.0)
    # Three runs of 30 s on two threads.
    assert progress.describe(2)[1].endswith("60 s left")
