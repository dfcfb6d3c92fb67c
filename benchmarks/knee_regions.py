"""How near kd, kigd and kgd by our knees and regions come to those by the PMOP authors' files.

    python -m benchmarks.knee_regions FOLDER

FOLDER has knees/ and regions/, each with a file for every standard instance, as a spec names them.
The authors' files are in github.com/GYResearch/PMOPs-Benchmark.
"""

import sys
import time
from collections import defaultdict
from collections.abc import Iterator
from itertools import combinations
from pathlib import Path

import numpy as np
from scipy.spatial.distance import cdist

import kpi
from benchmarks.measure import Row, duration, show
from kpi.analysis.indicators import igd, kgd, kigd
from kpi.problems import instance_names
from kpi.study.planning.front_files import read_given

ALGORITHMS, GENERATIONS = ("prominent", "knea", "crowding"), 200
INDICATORS = {"kd": (igd, "knees"), "kigd": (kigd, "regions"), "kgd": (kgd, "regions")}
# The problems whose files are not those of the authors' own code, from this many objectives on.
FAULTY = {"PMOP1": 2, "PMOP3": 2, "PMOP5": 2, "PMOP10": 2, "PMOP13": 5, "PMOP14": 5}


def rows(folder: Path) -> Iterator[Row]:
    differences, orders, knee_errors, seconds = defaultdict(dict), defaultdict(list), [], []
    for name in instance_names("standard"):
        instance = kpi.get_instance(name)
        if instance.objectives >= FAULTY.get(name.split("-")[1], np.inf):
            continue
        ours = {"knees": instance.knees, "regions": instance.regions}
        theirs = {kind: read_given(folder / kind, [name], instance.objectives) for kind in ours}
        errors = cdist(ours["knees"], theirs["knees"]) / np.linalg.norm(theirs["knees"], axis=1)
        knee_errors.append(errors.min(axis=0).max())
        runs = [
            kpi.evolve(name, algorithm=a, generations=GENERATIONS, seed=1).f for a in ALGORITHMS
        ]
        for indicator, (measure, kind) in INDICATORS.items():
            start = time.process_time()
            by_ours = np.array([measure(f, ours[kind]) for f in runs])
            seconds.append(time.process_time() - start)
            by_theirs = np.array([measure(f, theirs[kind]) for f in runs])
            differences[indicator][name] = np.abs(by_ours / by_theirs - 1)
            orders[indicator] += [
                (by_ours[i] < by_ours[j]) == (by_theirs[i] < by_theirs[j])
                for i, j in combinations(range(len(runs)), 2)
            ]
    count = len(knee_errors)
    figure = f"at most {max(knee_errors):.1%}, and {np.median(knee_errors):.1%} in the median"
    yield Row(f"the farthest knee on {count} instances", "its length", figure, "", None)
    for indicator, by_instance in differences.items():
        typical = {name: np.median(values) for name, values in by_instance.items()}
        far = ", ".join(f"{name} {value:.0%}" for name, value in typical.items() if value > 0.15)
        figure = (
            f"{np.median(list(by_instance.values())):.1%} in the median; "
            f"{sum(orders[indicator])} of {len(orders[indicator])} pairs of runs keep their order; "
            f"over 15%: {far or 'none'}"
        )
        yield Row(indicator, "by the authors' files", figure, "", None)
    each = sum(seconds) / (count * len(ALGORITHMS))
    yield Row("all three on one run", "", f"{duration(each)} of one core", "", None)


if __name__ == "__main__":
    show(rows(Path(sys.argv[1])))
