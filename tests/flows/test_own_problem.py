"""A study of a `kpi.Problem`, and of a slow problem in arrays."""

import json
import signal
from collections import Counter
from pathlib import Path

import pytest

import kpi
from kpi.store.folder import Folder
from kpi.study.dry_run import dry_run
from kpi.study.errors import UnitsFailed
from tests.flows.conftest import client_of
from tests.flows.processes import wait_until
from tests.flows.studies import plan_of, run_steps, study_to_kill

BEAM = """
import json, os, pathlib, time, kpi
HERE = pathlib.Path(__file__).parent

def simulate(design):
    with open(HERE / "calls.log", "a") as log:
        print(json.dumps([design, os.getppid()]), file=log)
    height, ribs = design["height"], design["ribs"]
    BODY
    return {"mass": height * (3 + ribs), "stiffness": (height * ribs) ** 0.5}

problem = kpi.Problem(
    simulate,
    variables={"height": (1.0, 9.0), "ribs": range(1, 5)},
    minimize=["mass"],
    maximize=["stiffness"],
    MORE
)
"""


def write_beam(body="pass", more=""):
    Path("beam.py").write_text(BEAM.replace("BODY", body).replace("MORE", more))


def plan(evaluations, algorithms=("surrogate",), seeds=1):
    stage = f"algorithms = {json.dumps(algorithms)}\nseeds = {seeds}\nevaluations = {evaluations}"
    return plan_of(f'instances = ["beam:problem"]\n[evolution]\n{stage}')


def take_calls():
    """The designs that were begun since this was last called, each with its worker."""
    log = Path("calls.log")
    lines = log.read_text().splitlines() if log.exists() else []
    log.write_text("")
    return [(tuple(design.values()), worker) for design, worker in map(json.loads, lines)]


def designs():
    return kpi.load_study("store").designs("beam:problem").drop_columns("seconds").to_pylist()


def stored_and_to_do(plan):
    return dry_run(plan, Folder("store"), 2).splitlines()[-1].removeprefix("beam:problem: ")


def evolved(evaluations, algorithm="surrogate", seed=1):
    final = kpi.evolve("beam:problem", algorithm=algorithm, seed=seed, evaluations=evaluations)
    take_calls()
    rows = final.evaluated.drop_columns("seconds").to_pylist()
    return [{"algorithm": algorithm, "seed": seed, **row} for row in rows]


def test_more_runs_than_workers_store_the_tables_of_evolve_and_a_larger_budget_adds(scheduler):
    write_beam(more='initial=[{"height": 2, "ribs": 1, "mass": 7, "stiffness": 1.5}]')
    algorithms = ("surrogate", "knea", "pymoo:nsga2")
    run_steps(plan(50, algorithms, seeds=2), scheduler)
    paid = len(take_calls())
    expected = f"{paid} evaluations stored, {6 * 300 - paid:,} to do."
    assert stored_and_to_do(plan(300, algorithms, 2)) == expected
    run_steps(plan(300, algorithms, seeds=2), scheduler)
    paid += len(take_calls())
    assert designs() == [row for a in algorithms for s in (1, 2) for row in evolved(300, a, s)]
    assert paid == len(designs()) - 6

    # A seed that the spec drops is set aside, and comes back.
    before = designs()
    run_steps(plan_of(Path("spec.toml").read_text().replace("seeds = 2", "seeds = 1")), scheduler)
    assert designs() == [row for row in before if row["seed"] == 1]
    assert stored_and_to_do(plan(300, algorithms, 2)) == f"{paid:,} evaluations stored, 0 to do."
    run_steps(plan(300, algorithms, seeds=2), scheduler)
    assert (designs(), take_calls()) == (before, [])


def test_three_kills_and_a_larger_budget_repeat_only_what_was_running(scheduler):
    write_beam('time.sleep(0.06 * ("CALLER" not in os.environ))')
    plan(100)
    begun, workers = Counter(), set()
    for calls in (25, 30, 20):
        take_calls()
        with study_to_kill(scheduler) as study:
            lines = lambda n=calls: Path("calls.log").read_text().count("\n") >= n  # noqa: E731
            wait_until(lines, pause=0.01, running=[study])
            study.kill()
        assert study.returncode == -signal.SIGKILL
        stored = {(row["height"], row["ribs"]) for row in designs()}
        found = take_calls()
        assert len({design for design, _ in found} - stored) <= 2, "There are two workers."
        workers.update(worker for _, worker in found)
        begun.update(design for design, _ in found)
    assert len(workers) == 2
    run_steps(plan(130), scheduler)
    begun.update(design for design, _ in take_calls())
    assert len(begun) == 130
    assert begun.total() <= 130 + 3 * 2
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("CALLER", "test")
        assert designs() == evolved(130)


def test_a_design_that_raises_hangs_or_crashes_fails_alone(scheduler):
    body = "[lambda: 1 / 0, os.abort, lambda: time.sleep(600), int][int(min(height, 4)) - 1]()"
    starts = [{"height": height, "ribs": 1} for height in (1, 2, 3, 4, 5)]
    write_beam(body, f"timeout=2, initial={starts}")
    run_steps(plan(5), scheduler)
    errors = [row["error"] for row in designs()]
    assert errors[0].startswith("ZeroDivisionError: division by zero\nAt line 9 of beam.py")
    assert errors[1:] == [
        "It crashed its process (SIGABRT).",
        "It was stopped after its timeout of 2 s.",
        None,
        None,
    ]
    assert kpi.load_study("store").table("runs")["failed_evaluations"].to_pylist() == [3]
    assert len(take_calls()) == 5


def test_evaluations_of_an_edited_input_are_not_reused_by_a_larger_budget(scheduler):
    write_beam('height *= float((HERE / "factor.txt").read_text())')

    def masses(factor, evaluations):
        Path("factor.txt").write_text(str(factor))
        run_steps(plan(evaluations), scheduler)
        assert {round(r["mass"] / r["height"] / (3 + r["ribs"])) for r in designs()} == {factor}
        return len(take_calls())

    assert [masses(1, 10), masses(2, 15), masses(1, 20), masses(2, 10)] == [10, 15, 10, 0]
    Path("factor.txt").write_text("3")
    assert stored_and_to_do(plan(10)) == "0 evaluations stored, 10 to do."


CASE = """os.chdir(folder)
    os.symlink(HERE / "mesh.txt", "mesh.txt")
    os.system("cp -p mesh.txt copy.txt")
    height *= float(open("mesh.txt").read()) + 0 * len(open("copy.txt").read())"""


def test_the_files_in_a_designs_folder_are_no_inputs_but_those_that_they_link_to_are(scheduler):
    write_beam(CASE)
    Path("beam.py").write_text(Path("beam.py").read_text().replace("(design)", "(design, folder)"))
    for mesh, evaluations, calls in (("1", 6, 6), ("1", 8, 2), ("2", 8, 8)):
        Path("mesh.txt").write_text(mesh)
        run_steps(plan(evaluations), scheduler)
        assert len(take_calls()) == calls
    assert [row["error"] for row in designs()] == [None] * 8


def test_evolve_takes_a_dask_client(scheduler):
    def simulate(design):
        return {"mass": design["ribs"], "stiffness": design["ribs"] ** 0.5}

    roles = {"minimize": ["mass"], "maximize": ["stiffness"]}
    problem = kpi.Problem(simulate, variables={"ribs": range(4, 5)}, **roles)
    with client_of(scheduler) as client:
        assert kpi.evolve(problem, seed=1, executor=client).f.tolist() == [[4, -2]]


def test_a_run_whose_designs_all_failed_is_tried_afresh(scheduler):
    write_beam('assert os.path.exists(HERE / "licence"), "no licence"')
    with pytest.raises(UnitsFailed, match=r"(?s)All 40 designs.*no licence"):
        run_steps(plan(60), scheduler)
    assert len(take_calls()) == len(designs()) == 40
    assert stored_and_to_do(plan(60)) == "0 evaluations stored, 60 to do."
    Path("licence").touch()
    run_steps(plan(60), scheduler)
    assert [row["error"] for row in designs()] == [None] * 60


def test_a_damaged_file_of_evaluations_is_computed_again(scheduler):
    write_beam()
    run_steps(plan(260, ["crowding"]), scheduler)
    before, _ = designs(), take_calls()
    max(Path("store/evaluations").glob("beam*")).write_bytes(b"PAR1")
    run_steps(plan(260, ["crowding"]), scheduler)
    assert (designs(), len(take_calls())) == (before, 10)


def test_a_wrong_name_ends_the_study_with_one_message(scheduler):
    write_beam("return dict(mas=1, stiffness=2)")
    with pytest.raises(kpi.InputError, match='Did you mean "mas"'):
        run_steps(plan(60), scheduler)
    assert len(take_calls()) <= 2


def test_a_problem_that_needs_a_gpu_is_refused_before_any_evaluation(scheduler):
    write_beam(more="gpus=1")
    with pytest.raises(kpi.InputError, match=r'"beam:problem" has gpus=1.* GPU worker'):
        run_steps(plan(60), scheduler)
    assert take_calls() == []


SLOW = """
import os, pathlib, time, numpy as np
class Slow:
    lower, upper = [0, 0], [1, 1]
    def evaluate(self, x):
        with open(pathlib.Path(__file__).with_name("rows.log"), "a") as log:
            print(len(x), os.getppid(), file=log)
        time.sleep(0.03 * len(x))
        if (x[:, 1] > 0.9).any():
            raise ValueError("no solution")
        return np.column_stack([x[:, 0], 1 - np.sqrt(x[:, 0]) + x[:, 1]])
"""


def test_the_rows_of_a_slow_problem_in_arrays_are_shared_out(scheduler):
    Path("slow.py").write_text(SLOW)
    stage = 'algorithms = ["prominent"]\nseeds = 1\npopulation = 10\ngenerations = 3'
    run_steps(plan_of(f'instances = ["slow:Slow"]\n[evolution]\n{stage}'), scheduler)
    _probe, *calls = map(str.split, Path("rows.log").read_text().splitlines())
    assert max(int(rows) for rows, _ in calls) == 5
    assert len({worker for _, worker in calls}) == 2
    expected = kpi.evolve("slow:Slow", seed=1, population=10, generations=3)
    assert kpi.load_study("store").table("populations")["x"].to_pylist() == expected.x.tolist()
