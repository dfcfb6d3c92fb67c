"""Choose each instance's default generations from how fast its runs reach the optimal surface.

    python -m benchmarks.convergence            checks kpi/evolution/generations.toml
    python -m benchmarks.convergence --write    rewrites it

The rule looks at no indicator and favours no survival. An instance gets the first rung of the
ladder at which more than half of ten runs, two of each of the paper's survivals and `crowding`,
have their median row within 0.1% of the surface; failing that, the cap for its objectives.
"""

import argparse
from collections.abc import Iterator
from itertools import product
from pathlib import Path

import numpy as np

import kpi.evolution
from benchmarks.measure import Row, show
from kpi.evolution.defaults import (
    GENERATION_CAPS,
    default_generations,
)
from kpi.problems import Instance, get_instance, instance_names
from kpi.problems.definition import surface

LADDER = (100, 150, 200, 300, 400, 600, 800, 1200, 1600, 2400, 3200)
TOLERANCE = 1e-3
COMPARED = ("kpitu", "crowding", "cd", "emu", "chim")
# Apart from the seeds of a study.
SEEDS = (1001, 1002)
TABLE = Path(kpi.evolution.__file__).with_name("generations.toml")


def distance_from_surface(instance: Instance, best: kpi.Population) -> float:
    """The median over the best rows of |f − f*| / |f*|, with f* at the same position variables."""
    optimal = surface(instance._problem, best.x[:, : instance.objectives - 1])
    gaps = np.linalg.norm(best.f - optimal, axis=1) / np.linalg.norm(optimal, axis=1)
    return float(np.median(gaps))


def generations_to_converge(instance: Instance) -> int | None:
    for rung in LADDER[: LADDER.index(GENERATION_CAPS[instance.objectives]) + 1]:
        runs = [
            kpi.evolve(instance, algorithm=name, seed=seed, generations=rung)
            for name, seed in product(COMPARED, SEEDS)
        ]
        if 2 * sum(distance_from_surface(instance, run) <= TOLERANCE for run in runs) > len(runs):
            return rung
    return None


def write_table() -> None:
    lines = [
        "# The generations by which an instance has converged. The others run to their cap.",
        "# Written by: python -m benchmarks.convergence --write",
    ]
    for name in instance_names():
        if rung := generations_to_converge(get_instance(name)):
            lines.append(f"{name} = {rung}")
    TABLE.write_text("\n".join(lines) + "\n", encoding="utf-8")


def rows() -> Iterator[Row]:
    instances = [get_instance(name) for name in instance_names()]
    for m, cap in GENERATION_CAPS.items():
        rungs = {i: generations_to_converge(i) for i in instances if i.objectives == m}
        converged = sum(rung is not None for rung in rungs.values())
        agree = sum((rung or cap) == default_generations(i) for i, rung in rungs.items())
        yield Row(
            f"convergence, m = {m}, cap {cap}",
            "the default generations",
            f"{converged} of {len(rungs)} converge; {agree} defaults agree",
            "all agree",
            agree == len(rungs),
        )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--write", action="store_true", help="rewrite the table of defaults")
    if parser.parse_args().write:
        write_table()
    else:
        show(rows())
