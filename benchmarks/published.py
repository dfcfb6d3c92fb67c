"""Turn what the KPITU paper's authors published into the folder that replication reads.

    python -m benchmarks.published REPOSITORY PUBLISHED [--paper paper.tex]

REPOSITORY is a clone of github.com/COLA-Laboratory/kpi, which has the fronts and their knees. The
paper's tables are not in it: they are read from its LaTeX source.
"""

import argparse
import csv
import re
import sys
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from kpi.errors import InputError

# The authors name a group's folders after its number of knees.
GROUPS = {1: "global", 2: "local", 26: "degenerate1", 52: "degenerate2"}
PROBLEMS = {("DEB", 2): "DEB2DK", ("DEB", 3): "DEB3DK", ("DO", 2): "DO2DK"}
METHODS = ["kpitu", "cd", "emu", "ra", "chim", "mmd"]
SURVIVALS = ["kpitu", "cd", "emu", "chim"]
NUMBER = r"\d\.\d+E[+-]\d+"


def convert_rows(repository: Path, published: Path) -> int:
    """Write fronts/ and knees/, without repeated rows. Return the number of files."""
    sources = [
        (path, group, target)
        for count, group in GROUPS.items()
        for folder, target in (("points", "fronts"), ("knee", "knees"))
        for path in sorted(repository.glob(f"code/data/{folder}{count}/*_M*_A*"))
    ]
    if not sources:
        raise InputError(
            f"{repository} has no code/data/points1. Give a clone of the authors' repository."
        )
    for path, group, target in sources:
        try:
            problem, m, *_ = path.stem.split("_")
            objectives = int(m[1:])
            rows = np.loadtxt(path, ndmin=2)
            if rows.shape[1] != objectives:
                raise ValueError(f"it has {rows.shape[1]} columns")
        except ValueError as error:
            raise InputError(f"{path} is not as published ({error}). Clone it again.") from None
        rows = rows[np.sort(np.unique(rows, axis=0, return_index=True)[1])]
        name = f"{group}-{PROBLEMS.get((problem, objectives), problem)}-m{objectives}.parquet"
        (published / target).mkdir(parents=True, exist_ok=True)
        columns = {f"f{j + 1}": column for j, column in enumerate(rows.T)}
        pq.write_table(pa.table(columns), published / target / name)
    return len(sources)


def convert_tables(paper: Path, published: Path) -> None:
    """Write identification.csv and nsga2.csv."""
    source = paper.read_text(encoding="utf-8", errors="replace")
    identification, nsga2 = [], []
    for table in re.findall(r"\\begin\{table\*?\}.*?\\end\{table\*?\}", source, re.DOTALL):
        for instance, cells in _results(table):
            numbers = [re.findall(NUMBER, cell) for cell in cells]
            if len(numbers[0]) == 2:
                nsga2 += [[instance, s, *n] for s, n in zip(SURVIVALS, numbers, strict=True)]
            else:
                if len(numbers) < len(METHODS):
                    numbers.insert(METHODS.index("ra"), [])
                identification.append([instance, *("".join(found) for found in numbers)])
    if not (identification and nsga2):
        raise InputError(f"{paper} lacks the paper's tables. Give its main LaTeX file.")
    for name, header, rows in (
        ("identification.csv", ["instance", *METHODS], identification),
        ("nsga2.csv", ["instance", "survival", "median", "iqr"], nsga2),
    ):
        with (published / name).open("w", newline="", encoding="utf-8") as file:
            csv.writer(file).writerows([header, *sorted(rows, key=lambda row: row[0])])


def _results(table: str) -> Iterator[tuple[str, list[str]]]:
    """Each instance's cells. A line holds two instances, and names a problem only once."""
    label = "".join(re.findall(r"\\label\{(.*?)\}", table))
    group = next((name for name in ("global", "local") if name in label), "degenerate")
    problems, seen = ["", ""], set()
    for line in table.splitlines():
        if not re.search(NUMBER, line) or line.lstrip().startswith("%"):
            continue
        cells = line.split("&")
        for side, half in enumerate((cells[: len(cells) // 2], cells[len(cells) // 2 :])):
            if named := re.search(r"\\texttt\{(\w+)", half[0]):
                problems[side] = named[1]
            if re.search(NUMBER, half[2]):
                instance = f"{problems[side]}-m{int(half[1])}"
                # The degenerate problems come twice: with one knee region, then with two.
                regions = str(1 + (instance in seen)) if group == "degenerate" else ""
                seen.add(instance)
                yield f"{group}{regions}-{instance}", half[2:]


def main(words: list[str]) -> None:
    parser = argparse.ArgumentParser(usage=__doc__)
    parser.add_argument("repository", type=Path)
    parser.add_argument("published", type=Path)
    parser.add_argument("--paper", type=Path, help="the paper's LaTeX source")
    arguments = parser.parse_args(words)
    try:
        count = convert_rows(arguments.repository, arguments.published)
        if arguments.paper:
            convert_tables(arguments.paper, arguments.published)
    except (InputError, OSError) as error:
        sys.exit(str(error))
    tables = " and the paper's tables" if arguments.paper else ""
    print(f"Wrote {count} files of fronts and knees{tables} to {arguments.published}.")


if __name__ == "__main__":
    main(sys.argv[1:])
