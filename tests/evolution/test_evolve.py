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
from kpi.evolution.defaults import (
    GENERATION_CAPS,
    _converged,
    default_generations,
    default_population,
)
from kpi.evolution.engine import Run
from kpi.evolution.survivals import SURVIVALS
from kpi.problems import instance_names
from kpi.problems.problem import as_problem
from tests.evolution import reference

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


@pytest.mark.parametrize("survival", SURVIVALS)
@pytest.mark.parametrize("population", [2, 31])
def test_a_python_problem_gives_the_rows_of_the_compiled_loop(survival, population):
    instance = kpi.get_instance(NAME)
    own = SimpleNamespace(lower=instance.lower, upper=instance.upper, evaluate=instance.evaluate)
    options = {"survival": survival, "seed": 3, "generations": 80, "population": population}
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


def test_splitting_the_generations_does_not_change_the_run():
    run = Run(as_problem(NAME), SURVIVALS["crowding"], 5, 40)
    for generations in (7, 1, 22):
        run.advance(generations)
    whole = kpi.evolve(NAME, survival="crowding", seed=5, generations=30, population=40)
    assert same(run.best(), whole)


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
