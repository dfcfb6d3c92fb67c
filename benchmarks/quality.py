"""Score every method, pymoo's HighTradeoffPoints and kneed against known knees.

    python -m benchmarks.quality [PUBLISHED] [--real FOLDER] [--methods prominent,kpitu]

PUBLISHED is a folder with the paper's fronts/ and knees/, one <instance>.parquet each. FOLDER holds
real fronts as *.pf files, whose knees nobody knows: those are judged by how steady the answer is.
Ours are called as users call them, with cleaning, and the others get the non-dominated rows. No
method is told how many knees there are.
"""

import argparse
import warnings
from collections.abc import Iterable, Iterator
from itertools import product
from pathlib import Path

import moocore
import numpy as np
import pyarrow.parquet as pq
from kneed import KneeLocator
from pymoo.mcdm.high_tradeoff import HighTradeoffPoints

from benchmarks.known_knees import (
    CURVES,
    HELD_OUT,
    WITH_KNEES,
    WITHOUT_KNEES,
    Generator,
    with_noise,
)
from benchmarks.steadiness import show_steadiness
from kpi import find_knees, get_instance
from kpi.analysis.indicators import f1, gd, igd
from kpi.arrays import Floats
from kpi.methods.catalogue import DEFAULT_METHOD, METHODS, applies

# Develop on seeds below 1000.
SEEDS = range(1000, 1020)
ROWS = (30, 60, 100, 300, 1000, 2000)
NOISE = (0, 0.01)
CURVE_SEEDS = range(1000, 1200)
CURVE_ROWS = (8, 12, 16, 30, 100)
PMOP_ROWS = 2000
Case = tuple[Floats, Floats]


def random_fronts(generators: dict[str, Generator]) -> Iterator[Case]:
    for generate, rows, noise, seed in product(generators.values(), ROWS, NOISE, SEEDS):
        rng = np.random.default_rng([seed, rows])
        points, knees = generate(rng, rows)
        yield with_noise(rng, points, noise), knees


def noisy_curves() -> Iterator[Case]:
    for generate, rows, seed in product(CURVES.values(), CURVE_ROWS, CURVE_SEEDS):
        yield generate(np.random.default_rng([seed, rows]), rows)


def pmop_fronts(m: int) -> Iterator[Case]:
    """The 22 global and local instances. Their fronts have holes, islands and strands."""
    for kind, number in product(("global", "local"), range(1, 13)):
        if kind == "local" or number not in (5, 10):
            instance = get_instance(f"{kind}-PMOP{number}-m{m}")
            yield instance.front(PMOP_ROWS), instance.knees


def published_fronts(folder: Path, objectives: str) -> Iterator[Case]:
    for path in sorted(folder.glob(f"fronts/[gl]*-m[{objectives}].parquet")):
        tables = pq.read_table(path), pq.read_table(folder / "knees" / path.name)
        points, knees = (np.column_stack(table.columns) for table in tables)
        yield points, knees


def knees_by(method: str, z: Floats) -> Floats | None:
    """None where the method does not apply."""
    if method not in METHODS:
        z = z[moocore.is_nondominated(z)]
    if method == "pymoo":
        found = HighTradeoffPoints().do(z)
        return z[:0] if found is None else z[found]
    if not applies("ra" if method == "kneed" else method, z.shape[1]):
        return None
    if method == "kneed":
        z = z[np.argsort(z[:, 0])]
        found = KneeLocator(*z.T, curve="convex", direction="decreasing", online=True).all_knees
        return z[np.isin(z[:, 0], list(found))]
    return find_knees(z, method=method).points


def show(title: str, cases: Iterable[Case], methods: list[str]) -> None:
    scores: dict[str, list[tuple[float, ...]]] = {name: [] for name in methods}
    for points, true in cases:
        front = points[moocore.is_nondominated(points)]
        low, span = front.min(axis=0), np.ptp(front, axis=0)
        z, true = (points - low) / span, (true - low) / span
        for method, rows in scores.items():
            if (found := knees_by(method, z)) is not None:
                counts = len(found) == len(true), len(found), f1(found, true, np.ones_like(span))
                rows.append((*counts, gd(found, true), igd(found, true)))
    print(f"\n{title}\n")
    print("| Method | Fronts | Right count | Mean returned | Mean f1 | Median gd | Median igd |")
    print("|---" * 7 + "|")
    for method, rows in scores.items():
        if rows:
            (right, returned, f), (gds, igds) = np.mean(rows, 0)[:3], np.median(rows, 0)[3:]
            cells = f"{right:.1%} | {returned:.1f} | {f:.3f} | {gds:.3f} | {igds:.3f}"
            print(f"| {method} | {len(rows)} | {cells} |", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(usage=__doc__)
    parser.add_argument("published", nargs="?", type=Path)
    parser.add_argument("--real", type=Path)
    parser.add_argument("--methods", default=",".join([*METHODS, "pymoo", "kneed"]))
    arguments = parser.parse_args()
    published, methods = arguments.published, arguments.methods.split(",")
    # The other libraries warn of fronts on which they find nothing.
    warnings.simplefilter("ignore")
    show("Straight, decaying and elbow curves with 2% noise", noisy_curves(), methods)
    show("Sparse and noisy random fronts", random_fronts(WITH_KNEES), methods)
    show("Flat and concave fronts, which have no knee", random_fronts(WITHOUT_KNEES), methods)
    show("Other kinds of front", random_fronts(HELD_OUT), methods)
    for m in 2, 3, 4:
        show(f"Global and local PMOP fronts, m = {m}", pmop_fronts(m), methods)
    if published:
        show("Published global and local fronts, m ≤ 3", published_fronts(published, "23"), methods)
        show("Published global and local fronts, m = 5", published_fronts(published, "5"), methods)
    if arguments.real:
        show_steadiness(arguments.real, DEFAULT_METHOD)
