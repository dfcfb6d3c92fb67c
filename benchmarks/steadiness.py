"""How steady the first knee of a front is, for real fronts, whose knees nobody knows."""

from pathlib import Path

import numpy as np

from kpi import find_knees
from kpi.arrays import Floats

SEEDS = range(1000, 1100)
ROWS = (100, 200, 500)


def steadiness(points: Floats, method: str, seeds: range = SEEDS) -> float:
    """The share of 90% subsamples that agree with the whole front on its first knee, or on none.

    Two knees are the same if they lie within 0.15 of the range in every objective.
    """
    z = (points - points.min(axis=0)) / np.ptp(points, axis=0)
    whole, agreeing = find_knees(z, method=method).points[:1], 0
    for seed in seeds:
        subsample = np.random.default_rng(seed).permutation(z)[: round(0.9 * len(z))]
        first = find_knees(subsample, method=method).points[:1]
        agreeing += len(first) == len(whole) and bool((np.abs(first - whole) <= 0.15).all())
    return agreeing / len(seeds)


def show_steadiness(folder: Path, method: str) -> None:
    """Each front as it is, and cut down to a few hundred rows drawn at random."""
    print(f"\nReal fronts: 90% subsamples with the same first knee of {method}\n")
    print(f"| Front | {' | '.join(f'{rows} rows' for rows in ROWS)} | All rows |")
    print("|---" * (len(ROWS) + 2) + "|")
    for path in sorted(folder.glob("*.pf")):
        points = np.loadtxt(path.read_text().replace(",", " ").splitlines())
        points = np.random.default_rng(SEEDS[0]).permutation(points)
        cells = [
            f"{steadiness(points[:rows], method):.0%}" if rows <= len(points) else "–"
            for rows in (*ROWS, len(points))
        ]
        print(f"| {path.stem} | {' | '.join(cells)} |", flush=True)
