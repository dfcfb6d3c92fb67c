"""What Prefect, Dask and the store add to a study's runs."""

import subprocess
import tempfile
from collections.abc import Iterator
from pathlib import Path

import pyarrow.compute as pc

from benchmarks.measure import Row, seconds_once, show
from benchmarks.study_command import private_environment, study_command
from kpi.store import open_store

SHORTEST_SECONDS = 120
# Runs of the sizes that the paper's study has, so that each costs as much to arrange as there.
SPEC = """
instances = ["local-PMOP[12789]-m[235]"]
[evolution]
survivals = ["kpitu", "cd", "emu", "chim", "crowding"]
seeds = {seeds}
"""


def _study(folder: Path, seeds: int) -> tuple[float, float]:
    """The whole command's wall time, and the sum of its runs' own seconds."""
    spec, store = folder / "spec.toml", folder / f"{seeds}-seeds"
    spec.write_text(SPEC.format(seeds=seeds))
    command, environment = study_command(spec, store), private_environment(folder)
    wall = seconds_once(
        lambda: subprocess.run(command, env=environment, check=True, capture_output=True)
    )
    return wall, pc.sum(open_store(store).read("runs")["seconds"]).as_py()


def rows() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as name:
        # One seed compiles the kernels, makes Prefect's database, and tells how many seeds to run.
        _, one_seed = _study(Path(name), 1)
        seeds = int(2 * SHORTEST_SECONDS / one_seed) + 2
        while True:
            wall, own = _study(Path(name), seeds)
            if wall >= SHORTEST_SECONDS:
                break
            seeds = int(seeds * 1.15 * SHORTEST_SECONDS / wall) + 1
    ratio = wall / (own / 2)
    yield Row(
        f"a study of {wall:.0f} s on two workers ({seeds} seeds), start-up included",
        "its runs' own seconds, summed and halved",
        f"{ratio:.2f}×",
        "within 1.25×",
        ratio <= 1.25,
    )


if __name__ == "__main__":
    show(rows())
