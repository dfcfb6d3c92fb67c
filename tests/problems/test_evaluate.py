import csv
import pickle

import numpy as np
import pytest

from kpi import InputError, get_instance
from kpi.problems import instance_names
from kpi.problems.catalogue import PROBLEMS
from kpi.problems.definition import PmopProblem, evaluate
from kpi.problems.pmop import Pmop


def problem_of(record):
    definition = PROBLEMS[record["problem"]][0]
    given = {"frequency": "A", "s": "s", "bias": "B", "shape_bias": "p", "phase": "l"}
    definition = definition._replace(**{k: float(record[c]) for k, c in given.items() if record[c]})
    return PmopProblem(definition, int(record["m"])) if isinstance(definition, Pmop) else definition


def test_every_golden_row_matches(shared):
    with (shared / "problems" / "golden.csv").open() as file:
        records = list(csv.DictReader(file))
    assert {record["problem"] for record in records} == set(PROBLEMS)
    for record in records:
        x, f = (np.array([record[column].split(";")], dtype=float) for column in "xf")
        problem = problem_of(record)
        assert problem.variables == int(record["n"])
        np.testing.assert_allclose(evaluate(problem, x), f, rtol=1e-11, err_msg=str(record))


def test_the_instances_are_the_papers(published):
    assert instance_names() == list(published)
    for name, record in published.items():
        instance = get_instance(name)
        assert instance._problem == problem_of(record)
        assert (instance.group, instance.knee_count) == (record["group"], int(record["n_knees"]))


def test_deb2dk_follows_its_formula():
    # G = 1 + 9 * 6 / 6, r = 5 + cos(pi), and both angles are 45 degrees.
    f = get_instance("global-DEB2DK-m2").evaluate([[0.5, 1, 1, 1, 1, 1, 1]])
    np.testing.assert_allclose(f, [[40 / 2**0.5, 40 / 2**0.5]])


def test_no_decision_vector_beats_the_surface_at_its_position():
    random = np.random.default_rng(0)
    for name in instance_names():
        instance = get_instance(name)
        x = random.uniform(instance.lower, instance.upper, (20, instance.variables))
        optimal = x.copy()
        optimal[:, instance.objectives - 1 :] = instance._problem.optimal_y
        assert (np.abs(instance.evaluate(x)) >= np.abs(instance.evaluate(optimal))).all(), name


def test_positions_end_at_one_and_pmop_distances_at_ten():
    assert get_instance("local-PMOP2-m3").upper.tolist() == [1, 1] + [10] * 10
    assert get_instance("local-DEB3DK-m3").upper.tolist() == [1] * 12


@pytest.mark.parametrize("x", [[0.5] * 7, [[0.5] * 6], [["a"] * 7], [[0.5] * 7, [0.5]]])
def test_misshapen_decision_vectors_are_refused(x):
    with pytest.raises(InputError, match=r"shaped \(rows, 7\)"):
        get_instance("global-CKP-m2").evaluate(x)


def test_a_misspelt_instance_gets_a_suggestion():
    with pytest.raises(InputError, match='Did you mean "global-PMOP1-m3"'):
        get_instance("global-pmop1-m3")


def test_an_instance_can_be_sent_to_a_worker():
    instance = get_instance("local-PMOP4-m5")
    assert pickle.loads(pickle.dumps(instance)) == instance
