import _thread
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

import numpy as np
import pytest

import kpi
from kpi.analysis.indicators import igd
from kpi.evolution.algorithms.catalogue import ALGORITHMS
from kpi.evolution.defaults import (
    GENERATION_CAPS,
    _converged,
    default_generations,
    default_population,
)
from kpi.problems import instance_names
from kpi.study.jobs import run_seeds
from kpi.study.planning.plan import make_plan
from kpi.study.planning.spec import read_spec
from tests.evolution import reference
from tests.evolution.algorithms.problems import ON_THE_ENGINE, OWN, Fragile

NAME = "local-PMOP1-m3"


def same(a, b):
    return a.x.tobytes() == b.x.tobytes() and a.f.tobytes() == b.f.tobytes()


def test_a_seed_repeats_its_run_on_any_thread_and_other_seeds_differ():
    def run(seed):
        return kpi.evolve(NAME, seed=seed, generations=60)

    alone = run(1)
    with ThreadPoolExecutor(4) as pool:
        first, other, again, huge = pool.map(run, [1, 2, np.int32(1), 2**64 + 1])
    assert same(alone, first)
    assert same(alone, again)
    assert not same(alone, other)
    assert not same(alone, huge)


def test_another_process_repeats_the_run_without_compiling():
    final = kpi.evolve(NAME, seed=1, generations=20)
    script = (
        "import kpi, numba.core.event as event\n"
        "with event.install_recorder('numba:compile') as compiled:\n"
        f"    final = kpi.evolve({NAME!r}, seed=1, generations=20)\n"
        "print(len(compiled.buffer), final.f.tobytes().hex())"
    )
    printed = subprocess.check_output([sys.executable, "-c", script], text=True)
    assert printed.split() == ["0", final.f.tobytes().hex()]


@pytest.mark.parametrize("algorithm", ON_THE_ENGINE)
@pytest.mark.parametrize("population", [2, 31])
def test_a_python_problem_gives_the_rows_of_the_compiled_loop(algorithm, population):
    instance = kpi.get_instance(NAME)
    own = SimpleNamespace(lower=instance.lower, upper=instance.upper, evaluate=instance.evaluate)
    options = {"algorithm": algorithm, "seed": 3, "generations": 80, "population": population}
    final = kpi.evolve(instance, **options)
    assert same(final, kpi.evolve(own, **options))
    assert final.generations == 80
    assert 1 <= len(final) == len(np.unique(final.f, axis=0)) <= population
    assert (reference.ranks(final.f) == 0).all()
    assert (instance.evaluate(final.x) == final.f).all()


def test_the_slow_kpitu_as_an_own_survival_gives_the_compiled_run():
    options = {"seed": 0, "generations": 40, "population": 30}
    slow = kpi.evolve("local-DEB2DK-m2", survival="tests.evolution.reference:kpitu_cut", **options)
    assert same(slow, kpi.evolve("local-DEB2DK-m2", survival="kpitu", **options))


@pytest.mark.parametrize(
    "algorithm",
    [
        *ALGORITHMS,
        "pymoo:nsga3",
        OWN,
        "examples.own_parts.own_survival:balanced",
        {"algorithm": "knea", "rate": 0.2, "mutation_eta": 5},
    ],
    ids=str,
)
def test_a_study_stores_the_rows_that_evolve_returns(algorithm):
    budget = {"evaluations": 330, "population": 30}
    stage = {"algorithms": [algorithm], "seeds": 2, **budget}
    unit = make_plan(read_spec({"instances": NAME, "evolution": stage})).units[-1]
    stored = run_seeds(unit, [2]).tables["populations"]
    final = kpi.evolve(NAME, algorithm=algorithm, seed=2, **budget)
    assert stored["values"].to_pylist() == final.f.tolist()
    assert stored["x"].to_pylist() == final.x.tolist()


@pytest.mark.parametrize("raises", [True, False])
def test_a_design_that_fails_is_counted_and_left_out(raises):
    problem = Fragile(raises)
    final = kpi.evolve(problem, seed=1, evaluations=400, population=20)
    assert (final.evaluations, final.failed_evaluations) == (400, problem.failed)
    assert problem.failed > 0
    assert (final.x[:, 0] >= 0.3).all()


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"algorithm": "knea", "survival": "cd"}, "Keep one of them"),
        ({"evaluations": 500, "generations": 5}, "Keep one of them"),
        ({"evaluations": 50}, "do not cover a first population"),
        ({"algorithm": {"rate": 0.3}}, "names no algorithm"),
        ({"algorithm": {"algorithm": "knea", "rat": 0.3}}, 'Did you mean "rate"'),
    ],
)
def test_arguments_that_do_not_fit_together_are_refused(options, words):
    with pytest.raises(kpi.InputError, match=words):
        kpi.evolve(NAME, seed=0, **options)


def test_ctrl_c_stops_an_endless_run():
    kpi.evolve(NAME, seed=0, generations=1)
    timer = threading.Timer(0.2, _thread.interrupt_main)
    timer.start()
    with pytest.raises(KeyboardInterrupt):
        kpi.evolve(NAME, seed=0, generations=10**30)
    timer.join()


def test_kpitu_ends_far_nearer_to_the_knee_than_crowding():
    instance = kpi.get_instance("global-DEB2DK-m2")

    def median_igd(survival):
        finals = [kpi.evolve(instance, survival=survival, seed=seed) for seed in range(7)]
        return np.median([igd(final.f, instance.knees) for final in finals])

    assert median_igd("kpitu") < median_igd("crowding") / 5


@pytest.mark.parametrize(
    ("argument", "value"),
    [
        *[("seed", value) for value in (-1, 1.5, None, "1", True)],
        *[("generations", value) for value in (0, -3, 10.0)],
        *[("evaluations", value) for value in (0, 1e4)],
        *[("population", value) for value in (0, 1, 20_001, "many")],
    ],
)
def test_a_wrong_number_is_refused_by_name(argument, value):
    with pytest.raises(kpi.InputError, match=f"{argument}=.* Give a whole number from"):
        kpi.evolve(NAME, **{"seed": 0, argument: value})


def test_the_default_populations_are_the_papers():
    assert [default_population(m) for m in (2, 3, 5, 8, 10)] == [100, 120, 160, 200, 600]


def test_the_table_of_generations_names_instances_and_keeps_to_the_caps():
    assert _converged()
    assert set(_converged()) <= set(instance_names())
    for name in instance_names():
        assert default_generations(name) <= GENERATION_CAPS[kpi.get_instance(name).objectives]


def test_the_default_survival_is_prominent():
    default, prominent, kpitu = (
        kpi.evolve(NAME, seed=1, generations=40, **chosen)
        for chosen in ({}, {"survival": "prominent"}, {"survival": "kpitu"})
    )
    assert same(default, prominent)
    assert not same(default, kpitu)
