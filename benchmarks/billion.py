"""A front of a billion rows through `kpi study`: its time, and its largest process.

`python -m benchmarks.billion 1e8` takes another number of rows.
"""

import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

from benchmarks.measure import Row, duration, show
from benchmarks.sharded import watched
from benchmarks.study_command import private_environment, study_command
from kpi.store import open_store

SPEC = """
instances = ["local-PMOP2-m5"]
[identification]
methods = ["kpitu"]
points = {points}
keep_dominated = true
"""


def rows(points: int = 10**9) -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as name:
        spec, store = Path(name, "spec.toml"), Path(name, "store")
        spec.write_text(SPEC.format(points=points))
        wall, peak = watched(study_command(spec, store), private_environment(Path(name)))
        search = open_store(store).read("identification")["seconds"][0].as_py()
    yield Row(
        f"`kpi study`, {points:,} rows of PMOP2 at m = 5 with `keep_dominated`, two workers: "
        f"{duration(wall)}, of which the search {duration(search)}",
        "its largest process",
        f"{peak / 1e6:.0f} MB",
        "at most 1 GB",
        peak <= 1e9,
    )


if __name__ == "__main__":
    show(rows(*(int(float(word)) for word in sys.argv[1:])))
