"""`evolve` on a `kpi.Problem`."""

import math
import os
import subprocess
import time
from collections import Counter
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from decimal import Decimal
from itertools import product
from multiprocessing import get_context
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

import kpi
from kpi.errors import RunError
from kpi.evolution.algorithms.catalogue import PYMOO_ALGORITHMS
from tests.evolution import reference
from tests.evolution.algorithms.problems import OWN, Bowl, Fragile

VARIABLES = {
    "height": (100.0, 250.0),
    "gap": (1e-4, 1.0, "log"),
    "welds": range(2, 11, 2),
    "material": ["steel", "aluminium", "wood"],
}
MODULI = {"steel": 210, "aluminium": 70, "wood": 11}
ALGORITHMS = ["surrogate", "prominent", "knea", "pymoo:nsga2"]
START = {"height": 160.0, "gap": 0.003, "welds": 4, "material": "steel"}


def beam(design):
    modulus, height = MODULI[design["material"]], design["height"]
    looseness = (math.log10(design["gap"]) + 2) ** 2
    return {
        "cost": height * (1 + modulus / 100) + 20 * design["welds"] + looseness,
        "stiffness": modulus * math.log(height / 90) * design["welds"] ** 0.3,
        "stress": 30_000 / height,
        "grade": f"{design['material']}-{design['welds']}",
    }


def problem_of(function=beam, **changes):
    aims = {"minimize": ["cost"], "maximize": ["stiffness"], "constraints": ["stress<=200"]}
    return kpi.Problem(function, **{"variables": VARIABLES, **aims, **changes})


def counted(calls, function=beam):
    return lambda design: calls.append(dict(design)) or function(design)


def rows_of(final):
    return final.evaluated.drop_columns("seconds").to_pylist()


def evolved(problem, evaluations=90, **options):
    return kpi.evolve(problem, seed=1, evaluations=evaluations, **options)


@pytest.mark.parametrize("algorithm", [*ALGORITHMS, OWN])
def test_the_table_holds_every_call_once_in_the_users_names_and_signs(algorithm):
    final = evolved(problem_of(counted(calls := [])), 250, algorithm=algorithm)
    assert len({tuple(design.values()) for design in calls}) == len(calls) == final.evaluations
    assert len(calls) == 250 if algorithm in ALGORITHMS else 150 < len(calls) <= 250
    assert rows_of(final) == [
        {"number": n, **design, **beam(design), "feasible": design["height"] >= 150, "error": None}
        for n, design in enumerate(calls, 1)
    ]
    for design in calls:
        assert 100 <= design["height"] <= 250
        assert 1e-4 <= design["gap"] <= 1
        assert type(design["welds"]) is int
    assert {design["welds"] for design in calls} == {2, 4, 6, 8, 10}

    feasible = [beam(design) for design in calls if design["height"] >= 150]
    f = np.unique([[row["cost"], -row["stiffness"]] for row in feasible], axis=0)
    np.testing.assert_array_equal(np.unique(final.f, axis=0), f[reference.ranks(f) == 0])


@pytest.mark.parametrize("algorithm", PYMOO_ALGORITHMS)
def test_each_of_pymoos_algorithms_spends_the_budget_exactly(algorithm):
    final = evolved(problem_of(constraints=[]), 101, algorithm=algorithm)
    assert len(final.evaluated) == 101


def test_the_default_is_the_surrogate_with_400_evaluations():
    default = kpi.evolve(problem_of(), seed=1)
    assert rows_of(default) == rows_of(evolved(problem_of(), 400, algorithm="surrogate"))


@pytest.mark.parametrize("algorithm", ["surrogate", "prominent"])
def test_the_first_designs_are_even_over_each_variables_own_scale(algorithm):
    first = evolved(problem_of(), 900, algorithm=algorithm, population=900).evaluated.to_pandas()
    assert np.mean(first["gap"] < 0.01) == pytest.approx(0.5, abs=0.06)
    for name, values in (("welds", 5), ("material", 3)):
        np.testing.assert_allclose(first[name].value_counts() / 900, 1 / values, atol=0.06)


@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_a_larger_budget_only_adds_rows(algorithm):
    short, long = (rows_of(evolved(problem_of(), n, algorithm=algorithm)) for n in (70, 130))
    assert short == long[: len(short)]


@pytest.mark.parametrize("algorithm", ["surrogate", "prominent"])
def test_a_small_space_is_evaluated_once_and_whole(algorithm):
    variables = VARIABLES | {"height": [150, 200.0, 250], "gap": (0.01, 0.01)}
    problem = problem_of(counted(calls := []), variables=variables, constraints=["welds!=6"])
    evolved(problem, 400, algorithm=algorithm)
    space = product([150, 200, 250], [0.01], [2, 4, 8, 10], MODULI)
    assert sorted(tuple(design.values()) for design in calls) == sorted(space)


@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_a_constraint_on_a_variable_costs_no_evaluation(algorithm):
    problem = problem_of(counted(calls := []), constraints=["height > 220", "material != Wood"])
    final = evolved(problem, algorithm=algorithm)
    assert all(one["height"] > 220 and one["material"] != "wood" for one in calls)
    assert final.evaluations == len(calls) == 90


def test_choices_reach_the_function_as_they_are_and_the_table_by_name():
    def pick(design):
        return {"a": design["shape"](design["x"]), "b": -design["x"] + (design["size"] is None)}

    variables = {"x": (0, 1), "shape": [math.sin, math.exp], "size": [None, 5, "auto"]}
    table = evolved(kpi.Problem(pick, variables=variables, minimize=["a", "b"]), 50).evaluated
    assert set(table["shape"].to_pylist()) == {"sin", "exp"}
    assert set(table["size"].to_pylist()) == {None, "5", "auto"}
    assert table["error"].null_count == 50


def test_a_users_names_win_over_the_tables_own():
    def train(design):
        return {"error": np.float32(1) / design["width"], "seconds": np.array([design["width"]])}

    problem = kpi.Problem(train, variables={"width": range(1, 99)}, minimize=["error", "seconds"])
    [row] = evolved(problem, 1, initial=[{"width": 4}]).evaluated.to_pylist()
    assert (row["error"], row["seconds"], row["evaluation_error"]) == (0.25, 4, None)


def test_a_result_and_a_variable_may_differ_only_in_letter_case():
    def wall(design):
        return {"T": 1000 * design["t"]}

    roles = {"minimize": ["t"], "maximize": ["T"], "constraints": ["T<=400"]}
    problem = kpi.Problem(wall, variables={"t": (0, 1)}, initial=[{"t": 0.25}, {"t": 0.5}], **roles)
    rows = rows_of(evolved(problem, 2))
    assert [(row["T"], row["feasible"]) for row in rows] == [(250, True), (500, False)]


@pytest.mark.parametrize(
    ("given", "cost", "error"),
    [
        (Decimal("1.5"), 1.5, None),
        (np.ma.masked, None, "is nan"),
        ("1.5", None, "not text"),
        (np.ones(2), None, "one number"),
    ],
)
def test_an_objective_is_one_number_of_any_type(given, cost, error):
    def odd(design):
        return beam(design) | ({"cost": given, "grade": "\udcff"} if design == START else {})

    first = rows_of(evolved(problem_of(odd, initial=[START, START | {"welds": 6}]), 2))[0]
    assert (first["cost"], first["grade"]) == (cost, "?")
    assert error in first["error"] if error else first["error"] is None


@pytest.mark.filterwarnings("error")
def test_the_surrogate_models_an_endless_margin_and_the_largest_float():
    def extreme(life):
        def function(design):
            return beam(design) | {"life": life} | ({"cost": 1e308} if design["welds"] == 2 else {})

        return evolved(problem_of(function, constraints=["life>=10"])).x

    np.testing.assert_array_equal(extreme(math.inf), extreme(20))


def test_designs_that_return_no_result_are_failures_and_no_wrong_name():
    starts = [START | {"height": height} for height in range(101, 107)]
    problem = problem_of(lambda d: {"status": "diverged"} if d in starts else beam(d))
    assert evolved(problem, 10, initial=starts).failed_evaluations == 6


def test_a_function_may_enter_its_folder_unless_threads_share_the_process(tmp_path, monkeypatch):
    def entering(design, folder):
        os.chdir(folder)
        return beam(design)

    monkeypatch.chdir(tmp_path)
    assert evolved(problem_of(entering), 3).failed_evaluations == 0
    assert Path.cwd() == tmp_path
    with ThreadPoolExecutor(1) as threads, pytest.raises(kpi.InputError, match="cwd=folder"):
        evolved(problem_of(entering), 1, executor=threads)
    assert Path.cwd() == tmp_path


def troubled(design):
    if design["welds"] == 2:
        raise ZeroDivisionError("the mesh is degenerate")
    return beam(design) | ({"cost": math.nan} if design["welds"] == 4 else {})


@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_a_design_that_fails_keeps_its_error_and_the_run_goes_on(algorithm):
    final = evolved(problem_of(troubled), algorithm=algorithm)
    words = {2: "ZeroDivisionError: the mesh is degenerate", 4: '"cost" is nan'}
    failed = [row for row in rows_of(final) if row["welds"] in words]
    assert all(words[row["welds"]] in row["error"] and not row["feasible"] for row in failed)
    assert final.failed_evaluations == len(failed) > 0
    assert len(failed) + final.evaluated["error"].null_count == final.evaluations
    assert (final.x[:, 2] > 4).all()


@pytest.mark.parametrize("streams", [(b"step 1", b"no mesh\n"), ("no mesh", "")])
def test_a_failed_programs_own_words_come_first_in_its_error(streams):
    def failing(design):
        raise subprocess.CalledProcessError(3, "solver", *streams)

    with pytest.raises(RunError, match=r"with:\nno mesh\nCalledProcessError: .* status 3"):
        evolved(problem_of(failing), 1)


def test_a_function_that_always_fails_is_stopped_early_with_its_error():
    with pytest.raises(RunError, match=r"(?s)All 40 designs.*KeyError: 'heigth'") as raised:
        evolved(problem_of(lambda design: design["heigth"]), 400)
    assert len(raised.value.evaluated) == 40


def dangerous(design, folder):
    (folder / "input.txt").write_text(str(design["welds"]))
    if design["welds"] == 2:
        os.abort()
    time.sleep(600 * (design["welds"] == 4))
    return beam(design)


def test_a_crash_and_a_hang_fail_alone_and_only_their_folders_stay(tmp_path, monkeypatch):
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    starts = [START | {"welds": welds} for welds in (2, 4, 6)]
    rows = rows_of(evolved(problem_of(dangerous, timeout=2, initial=starts), 3))
    assert "crashed" in rows[0]["error"]
    assert "timeout of 2 s" in rows[1]["error"]
    assert rows[2]["cost"] == beam(starts[2])["cost"]
    kept = {path.read_text(): path.parent for path in tmp_path.glob("*/input.txt")}
    assert kept.keys() == {"2", "4"}
    assert str(kept["2"]) in rows[0]["error"]


def test_an_executor_changes_nothing_and_outlives_a_crash():
    expected = rows_of(evolved(problem_of(troubled)))
    with ThreadPoolExecutor(3) as threads:
        assert rows_of(evolved(problem_of(troubled), executor=threads)) == expected
    with ProcessPoolExecutor(1, get_context("spawn")) as processes:
        crashing = problem_of(lambda d: os._exit(1) if d == START else beam(d), initial=[START])
        errors = evolved(crashing, 3, executor=processes).evaluated["error"].to_pylist()
    assert errors == ["It crashed its process.", None, None]


@pytest.mark.parametrize("algorithm", ["prominent", "pymoo:nsga2", "surrogate", OWN])
def test_an_executor_shares_out_the_rows_of_a_problem_in_arrays(algorithm):
    options = {"algorithm": algorithm, "evaluations": 100, "population": 20}
    sizes, problem = Counter(), Fragile(raises=True)
    expected = evolved(problem, **options)

    def evaluate(x):
        sizes[len(x)] += 1
        return problem.evaluate(x)

    watched = SimpleNamespace(lower=Bowl.lower, upper=Bowl.upper, objectives=2, evaluate=evaluate)
    with ThreadPoolExecutor(1) as threads:
        final = evolved(watched, executor=threads, **options)
    np.testing.assert_array_equal(final.x, expected.x)
    assert sizes == {1: expected.evaluations}


def test_an_interrupted_run_hands_back_what_it_has_paid_for():
    def impatient(design):
        if len(calls) == 50:
            raise KeyboardInterrupt
        return beam(design)

    with pytest.raises(KeyboardInterrupt) as raised:
        evolved(problem_of(counted(calls := [], impatient)))
    final = evolved(problem_of(counted(more := [])), 10, initial=raised.value.evaluated)
    assert (len(final.evaluated), len(more)) == (59, 10)
    assert not any(design in calls[:49] for design in more)


def as_file(rows):
    frame = pd.DataFrame(rows).rename(columns={"height": "Height (mm)"})
    frame.to_csv(path := Path("known.csv"), index=False, sep=";", decimal=",", encoding="utf-16")
    return path


@pytest.mark.parametrize("algorithm", ALGORITHMS)
@pytest.mark.parametrize("form", [list, pd.DataFrame, as_file])
def test_known_designs_are_free_and_the_others_come_first(form, algorithm, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    measured = START | {"cost": 1.5, "stiffness": 9e3, "stress": 100, "grade": "measured"}
    other = START | {"height": 201.25, "material": "wood"}
    problem = problem_of(counted(calls := []), initial=form([other | {"cost": 3}, measured, other]))
    final = evolved(problem, 60, algorithm=algorithm)
    assert calls[0] == other
    assert START not in calls
    assert len(final.evaluated) - 1 == len(calls) == final.evaluations
    assert len(calls) == 60
    assert measured.items() <= final.evaluated.to_pylist()[0].items()
    assert final.f.tolist() == [[1.5, -9e3]]


@pytest.mark.parametrize("algorithm", ALGORITHMS)
@pytest.mark.parametrize("form", [lambda table: table, lambda table: table.to_pandas()])
def test_an_earlier_tables_failed_designs_are_not_paid_for_again(algorithm, form):
    earlier = evolved(problem_of(troubled), 120, population=120)
    assert earlier.failed_evaluations >= 40, "So many failures at its start would end a run."
    problem = problem_of(counted(calls := [], troubled), initial=form(earlier.evaluated))
    final = evolved(problem, 30, algorithm=algorithm)
    before = {tuple(row[name] for name in VARIABLES): row["error"] for row in rows_of(earlier)}
    given = rows_of(final)[:120]
    assert {tuple(row[name] for name in VARIABLES): row["error"] for row in given} == before
    assert before.keys().isdisjoint(tuple(design.values()) for design in calls)
    assert final.failed_evaluations == sum(design["welds"] < 6 for design in calls)


def test_the_results_of_a_known_design_that_failed_or_is_unfinished_are_not_used(tmp_path):
    lines = ["height,gap,welds,material,cost,stiffness,stress,status,feasible"]
    lines += ["160,0.003,4,Steel,0,0,0,running,yes", "100,0.003,4,WOOD,5,6,300,ok,no"]
    lines += ["170,0.003,4,wood,0,0,0,FAILED,yes"]
    (path := tmp_path / "known.csv").write_text("\n".join(lines))
    rows = rows_of(evolved(problem_of(counted(calls := []), initial=path), 1))
    assert calls == [START]
    assert [row["cost"] for row in rows] == [5, None, beam(START)["cost"]]
    assert rows[1]["error"] == """It was given as failed: "status" is 'FAILED'."""

    path.write_text("\n".join(lines).replace(",5,", ",see note,"))
    with pytest.raises(kpi.InputError, match=r'line 3.*"see note" is not a number. Correct the f'):
        problem_of(initial=path)


@pytest.mark.parametrize("algorithm", ALGORITHMS)
@pytest.mark.parametrize("count", [3, 45])
def test_a_problem_in_arrays_starts_from_an_array(algorithm, count):
    on_the_front = np.linspace(0, 1, count)[:, None] * [1, 0, 0]
    problem = Bowl()
    final = evolved(problem, 110, algorithm=algorithm, population=20, initial=on_the_front)
    assert final.evaluations == problem.rows <= 110
    assert (final.x[:, 1:] == 0).all(axis=1).any(), "Chance would never hit the front itself."
    with pytest.raises(kpi.InputError, match=r"initial\[0, 1\] is 2. It must be a number from 0"):
        evolved(problem, initial=[[0, 2, 0]])


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"variables": {"h": (250.0, 100.0)}}, '"h" is .* the lower one first'),
        ({"variables": {"h": (0, math.inf)}}, "finite bounds"),
        ({"variables": {"h": (0, 1, "log")}}, "above 0"),
        ({"variables": {"h": ("steel", "wood")}}, r"choices as \["),
        ({"variables": {"h": range(5, 1)}}, "one or more values"),
        ({"variables": {"h": ["a", "a"]}}, "all differ"),
        ({"variables": {"h": [object(), object()]}}, "Give names"),
        ({"variables": []}, "dict of them by name"),
        ({"maximize": []}, "Name 2 to 50 objectives"),
        ({"maximize": ["cost"]}, "named twice"),
        ({"maximize": ["material"]}, "is no number"),
        ({"maximize": ["stifness"]}, 'An objective .* Did you mean "stiffness"'),
        ({"constraints": ["strain<1"]}, 'A constraint .* "strain"'),
        ({"constraints": ["stress"]}, "is not a condition"),
        ({"constraints": ["0<stress<9"]}, "is not a condition"),
        ({"constraints": ["stress<cost"]}, "return their difference"),
        ({"constraints": ["material=steal"]}, 'Did you mean "steel"'),
        ({"constraints": ["material<3"]}, "Use = or !="),
        ({"initial": [START | {"height": 99}]}, '"height" is 99.* from 100 to 250'),
        ({"initial": [START | {"welds": 3}]}, '"welds" is 3.* a whole number in range'),
        ({"initial": [START | {"material": "tin"}]}, "'tin'.* one of"),
        ({"initial": [START | {"gap": None}]}, '"gap" is empty'),
        ({"initial": [START | {"gap": "0.1"}]}, "which is not a number"),
        ({"initial": [{"height": 150}]}, 'has no "gap"'),
        ({"initial": np.ones((2, 4))}, "a data frame, a list of dicts"),
        ({"initial": "absent.csv"}, "no file"),
        ({"gpus": 2}, "Give 0 or 1"),
        ({"timeout": 0}, "Give seconds"),
        ({"function": lambda height, welds: {}}, r"simulate\(design\)"),
        ({"function": 3}, r"simulate\(design\)"),
    ],
)
def test_a_problem_that_cannot_be_used_is_refused_as_it_is_made(changes, words):
    with pytest.raises(kpi.InputError, match=words):
        problem_of(**changes)


@pytest.mark.parametrize(("name", "most_calls"), [("stres", 1), ("weight", 4)])
def test_a_name_that_only_the_results_show_to_be_wrong_stops_the_run_at_once(name, most_calls):
    problem = problem_of(counted(calls := []), constraints=[f"{name}<9"])
    with pytest.raises(kpi.InputError, match=f'no result or variable "{name}"'):
        evolved(problem)
    assert len(calls) == most_calls
