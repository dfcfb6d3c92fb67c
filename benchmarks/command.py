"""How long `kpi find` takes from the shell, beside what any Python program must pay."""

import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pyarrow as pa
import pyarrow.csv

from benchmarks.measure import Row, seconds_once, show


def write_front(path: Path, rows: int) -> str:
    """A bowl with one knee in three objectives, at full precision."""
    directions = np.abs(np.random.default_rng(0).normal(size=(rows, 3)))
    points = 1 - directions / np.linalg.norm(directions, axis=1, keepdims=True)
    pyarrow.csv.write_csv(pa.table(list(points.T), names=["cost", "mass", "drag"]), path)
    return str(path)


def python_seconds(words: list[str]) -> float:
    command = [sys.executable, *words]
    return seconds_once(lambda: subprocess.run(command, check=True, capture_output=True))


def compared(
    work: str, our_words: list[str], against: str, their_words: list[str], most: int
) -> Row:
    # In turns, so that a slow spell of the machine falls on both.
    turns = [(python_seconds(our_words), python_seconds(their_words)) for _ in range(8)]
    ours, theirs = np.min(turns, axis=0)
    figure = f"{ours / theirs:.2f}× ({ours:.2f} s against {theirs:.2f} s)"
    return Row(work, against, figure, f"at most {most}×", ours <= most * theirs)


def rows() -> Iterator[Row]:
    with TemporaryDirectory() as folder:
        small = write_front(Path(folder, "small.csv"), 100)
        imports = "import numpy, pyarrow.csv, numba"
        yield compared(
            "`kpi find`, 100-row CSV",
            ["-m", "kpi", "find", small, "--objectives", "all"],
            f"`{imports}`",
            ["-c", imports],
            most=3,
        )
        large = write_front(Path(folder, "large.csv"), 1_000_000)
        yield compared(
            "`kpi find --keep-dominated`, 1e6-row CSV, m = 3",
            ["-m", "kpi", "find", large, "--objectives", "all", "--keep-dominated"],
            "a script that only reads it with pandas",
            ["-c", "import sys, pandas; pandas.read_csv(sys.argv[1])", large],
            most=2,
        )


if __name__ == "__main__":
    show(rows())
