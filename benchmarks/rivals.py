"""NSGA-III, RVEA and MOEA/D beside pymoo's, and LBD-MOEA beside its authors' program.

pymoo's runs take about five minutes. Given a folder, this keeps their results there for next time.
"""

import sys
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from time import process_time
from typing import Any

import moocore
import numpy as np
from pymoo.problems import get_problem
from scipy.spatial.distance import cdist

import kpi
from benchmarks.measure import Row, duration, show
from kpi.arrays import Floats

BASELINES = ("nsga3", "rvea", "moead")
SEEDS = range(1, 32)
# A whole lattice in three objectives, so that all algorithms have the same population.
POPULATION, GENERATIONS = 28, 100
# Each problem's arguments, and its nadir point. Its ideal point is the origin.
PROBLEMS = {
    "dtlz2": ({"n_var": 7}, (1, 1, 1)),
    "wfg4": ({"n_var": 8}, (2, 4, 6)),
    "c2dtlz2": ({"n_var": 7}, (1, 1, 1)),
}
# The medians of igd and gd over 7 runs of the authors' LBD_MOEA.java, with 300 generations, our
# default populations and a crossover probability of 0.9.
AUTHORS = {
    "local-CKP-m2": (0.214, 0.516),
    "local-DEB2DK-m2": (0.141, 0.309),
    "local-DEB3DK-m3": (0.198, 2.356),
    "local-PMOP1-m3": (0.006, 0.118),
    "local-PMOP2-m3": (0.171, 0.094),
    "local-PMOP9-m3": (0.003, 0.239),
    "local-PMOP1-m5": (0.152, 1.404),
    "local-PMOP2-m5": (0.162, 0.203),
    "local-PMOP9-m5": (0.194, 0.167),
}


def generation_seconds(instance: str, algorithm: str, generations: int) -> float:
    """Processor time for a population's worth of evaluations, after a run to warm up."""
    run = partial(kpi.evolve, instance, algorithm=algorithm, seed=1)
    run(generations=1)
    start = process_time()
    evaluations = run(generations=generations).evaluations
    population = kpi.evolve(instance, algorithm="crowding", seed=1, generations=1).evaluations / 2
    return float((process_time() - start) * population / evaluations)


def speeds() -> Iterator[Row]:
    for m in (3, 8):
        instance = f"global-PMOP2-m{m}"
        kpi.evolve(instance, algorithm="crowding", seed=1, generations=1)
        for name in BASELINES:
            ours = generation_seconds(instance, name, 500)
            theirs = generation_seconds(instance, f"pymoo:{name}", 10 if name == "moead" else 50)
            figure = f"{theirs / ours:.0f}× faster ({duration(ours)}, {duration(theirs)})"
            work = f"a generation of `{name}`, PMOP2, m = {m}"
            yield Row(work, "pymoo's", figure, "30× faster", theirs >= 30 * ours)


class Penalised:
    """pymoo's MOEA/D takes no constraints, so it gets a penalty that outweighs any objective."""

    def __init__(self, problem: Any) -> None:
        self.problem, self.lower, self.upper = problem, problem.xl, problem.xu
        self.objectives = problem.n_obj

    def evaluate(self, x: Floats) -> Floats:
        f, g = self.problem.evaluate(x, return_values_of=["F", "G"])
        return np.asarray(f + 1e6 * g.clip(0).sum(axis=1, keepdims=True))


def hypervolumes(name: str, algorithm: str) -> Floats:
    arguments, nadir = PROBLEMS[name]
    problem = get_problem(name, n_obj=3, **arguments)
    if algorithm == "pymoo:moead" and problem.has_constraints():
        problem = Penalised(problem)
    options = {"algorithm": algorithm, "population": POPULATION, "generations": GENERATIONS}
    finals = (kpi.evolve(problem, seed=seed, **options).f for seed in SEEDS)
    return np.array([moocore.hypervolume(f / nadir, ref=1.1) for f in finals])


def qualities(folder: Path | None) -> Iterator[Row]:
    for algorithm in BASELINES:
        for name in PROBLEMS:
            kept = folder and folder / f"{algorithm}-{name}-{POPULATION}-{GENERATIONS}.npy"
            is_kept = kept and kept.exists()
            values = np.load(kept) if is_kept else hypervolumes(name, f"pymoo:{algorithm}")
            if kept:
                np.save(kept, values)
            ours, theirs = np.median(hypervolumes(name, algorithm)), np.median(values)
            figure = f"{ours / theirs - 1:+.1%} ({ours:.4f}, {theirs:.4f})"
            work = f"median hv of `{algorithm}` on {name}"
            yield Row(work, "pymoo's", figure, "at least −1%", bool(ours >= 0.99 * theirs))


def against_the_authors() -> Iterator[Row]:
    algorithm, within = {"algorithm": "lbd-moea", "crossover_probability": 0.9}, 0
    for name, theirs in AUTHORS.items():
        knees = kpi.get_instance(name).knees
        finals = (kpi.evolve(name, algorithm=algorithm, seed=s, generations=300).f for s in SEEDS)
        distances = (cdist(knees, f) for f in finals)
        ours = np.median([(d.min(axis=1).mean(), d.min(axis=0).mean()) for d in distances], axis=0)
        is_near = bool((np.abs(np.log2(ours / theirs)) <= 1).all())
        within += is_near
        figure = f"{ours[0]:.3f} ({theirs[0]}), {ours[1]:.3f} ({theirs[1]})"
        yield Row(f"igd and gd of `lbd-moea` on {name}", "the authors'", figure, "", None)
    work = "instances on which both are within a factor of two"
    yield Row(work, "the authors'", f"{within} of {len(AUTHORS)}", "7", within >= 7)


def rows(folder: Path | None = None) -> Iterator[Row]:
    yield from speeds()
    yield from against_the_authors()
    yield from qualities(folder)


if __name__ == "__main__":
    show(rows(*map(Path, sys.argv[1:])))
