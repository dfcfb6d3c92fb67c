"""A generation of NSGA-II beside pymoo's and pygmo's, and each survival at ten times the rows.

All three libraries run on one thread, from a random population, for the same generations.
"""

from collections.abc import Iterator
from functools import partial
from tempfile import TemporaryDirectory
from time import process_time

import numpy as np
import pygmo
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.optimize import minimize

import kpi.pymoo
from benchmarks.measure import Row, duration, peak_bytes, seconds, show
from kpi.arrays import Floats
from kpi.evolution.algorithms.at_knees import prominent_cut
from kpi.evolution.algorithms.cd import cone_values
from kpi.evolution.algorithms.chim import chim_cut
from kpi.evolution.algorithms.crowding import crowding_distances
from kpi.evolution.algorithms.emu import emu_cut
from kpi.evolution.algorithms.kpitu import kpitu_cut
from kpi.evolution.defaults import default_population
from kpi.evolution.rows import largest
from kpi.evolution.sorting import pareto_ranks
from kpi.problems import Instance
from kpi.store.folder import Folder
from kpi.store.writing import write_store
from kpi.study.conclusions import conclude
from kpi.study.jobs import describe_front, load_front, run_seeds
from kpi.study.planning.plan import make_plan
from kpi.study.planning.spec import read_spec

GENERATIONS = {3: 200, 10: 50}
# What sets each survival apart: its cut of the last front or, for `cd`, its sorting into fronts.
STEPS = {
    "kpitu": kpitu_cut,
    "ProminentSurvival": prominent_cut,
    "crowding": lambda front, count: largest(crowding_distances(front), count),
    "cd": lambda front, count: pareto_ranks(cone_values(front, np.zeros(len(front)), 135.0), count),
    "emu": emu_cut,
    "chim": chim_cut,
}
# The others compare pairs of rows, or go over the rows once for each few that they take.
LINEAR = ("crowding", "chim")


def run_ours(instance: Instance, name: str, generations: int) -> None:
    kpi.evolve(instance, algorithm=name, seed=1, generations=generations)


def run_pymoo(instance: Instance, size: int, generations: int) -> None:
    # pymoo counts the random population as a generation.
    minimize(
        kpi.pymoo.as_problem(instance), NSGA2(pop_size=size), ("n_gen", generations + 1), seed=1
    )


def run_pygmo(instance: Instance, size: int, generations: int) -> None:
    """pygmo's own compiled DTLZ2. PMOP2 is that formula times a knee factor, so it costs more."""
    problem = pygmo.dtlz(prob_id=2, dim=instance.variables, fdim=instance.objectives)
    algorithm = pygmo.nsga2(
        gen=generations, cr=0.999, eta_c=20, m=1 / instance.variables, eta_m=20, seed=1
    )
    pygmo.algorithm(algorithm).evolve(pygmo.population(problem, size, seed=1))


def against_peers() -> Iterator[Row]:
    peers = (
        ("kpitu", run_pymoo, "pymoo's NSGA-II, same problem", 5),
        ("knea", run_pymoo, "pymoo's NSGA-II, same problem", 10),
        ("crowding", run_pygmo, "pygmo's NSGA-II on DTLZ2", 1),
    )
    for survival, run_peer, peer, required in peers:
        for m, generations in GENERATIONS.items():
            instance, size = kpi.get_instance(f"global-PMOP2-m{m}"), default_population(m)
            run = partial(run_ours, instance, survival, generations)
            ours = seconds(run) / generations
            theirs = seconds(partial(run_peer, instance, size, generations), 2) / generations
            yield Row(
                f"a generation with `{survival}`, PMOP2, m = {m}, {size} rows",
                peer,
                f"{theirs / ours:.1f}× faster ({ours * 1e3:.3g} ms, {theirs * 1e3:.3g} ms)",
                f"{required}× faster" if required > 1 else "faster",
                theirs / ours >= required,
            )


def keep_half(name: str, fronts: list[Floats]) -> None:
    for front in fronts:
        STEPS[name](front, len(front) // 2)


def bowls(rows: int) -> list[Floats]:
    """Several fronts, so that the processor cannot learn one's branches by heart."""
    directions = np.abs(np.random.default_rng(rows).normal(size=(5, rows, 3)))
    return list(1 - directions / np.linalg.norm(directions, axis=2, keepdims=True))


def at_ten_times_the_rows() -> Iterator[Row]:
    for name in STEPS:
        small, large = (partial(keep_half, name, bowls(rows)) for rows in (1_000, 10_000))
        time = seconds(large, 5) / seconds(small, 5)
        memory = peak_bytes(large) / peak_bytes(small)
        most = 12 if name in LINEAR else 120
        yield Row(
            f"the `{name}` survival keeps half of 10,000 rows, m = 3",
            "itself on 1,000 rows",
            f"{time:.1f}× the time, {memory:.1f}× the memory",
            f"at most {most}×" + ("" if name in LINEAR else " (a quadratic job)"),
            max(time, memory) <= most,
        )


def study_seconds(instance: str, algorithm: str, seeds: int, history: int | None) -> float:
    """The processor time to run, store and judge, with neither Prefect nor Dask."""
    evolution = {"algorithms": algorithm, "seeds": seeds, "evaluations": 30_000, "history": history}
    plan = make_plan(read_spec({"instances": instance, "evolution": evolution}))
    front, unit = plan.units
    with TemporaryDirectory() as name, write_store(Folder(name), plan.manifest, print) as store:
        store.add(front, [1], describe_front(front, load_front(front, None, None)))
        start = process_time()
        store.add(unit, unit.all_seeds, run_seeds(unit, unit.all_seeds).tables)
        conclude(plan, store)
        return process_time() - start


def with_histories() -> Iterator[Row]:
    cases = (
        ("global-DEB2DK-m2", "crowding", 31),
        ("local-PMOP2-m5", "prominent", 7),
        ("local-DEB3DK-m3", "pymoo:nsga2", 1),
    )
    for case in cases:
        times = [[study_seconds(*case, history) for history in (None, 20)] for _ in range(5)]
        plain, recorded = np.min(times, axis=0)
        yield Row(
            f"runs of `{case[1]}` on {case[0]}, stored and judged, with `history = 20`",
            "the same without a history",
            f"{recorded / plain:.2f}× ({duration(plain / case[2])} a run)",
            "within 1.1×",
            recorded <= 1.1 * plain,
        )


def rows() -> Iterator[Row]:
    yield from against_peers()
    yield from with_histories()
    yield from at_ten_times_the_rows()


if __name__ == "__main__":
    show(rows())
