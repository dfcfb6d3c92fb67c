"""A search of 4 GB of Parquet on local workers: its memory, speed-up and traffic."""

import pickle
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

import psutil
import pyarrow as pa
import pyarrow.parquet as pq

from benchmarks.fronts import bowl
from benchmarks.measure import Row, duration, show
from kpi.block import Block
from kpi.options import Options
from kpi.search.shards import LocalShards
from kpi.search.steps import search

PARTS, PART_ROWS, OBJECTIVES = 100, 10**6, 5


def rows() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as folder:
        for part in range(PARTS):
            columns = {f"f{j + 1}": c for j, c in enumerate(bowl(PART_ROWS, OBJECTIVES, part).T)}
            path = Path(folder, f"part-{part:03}.parquet")
            pq.write_table(pa.table(columns), path, compression="none", use_dictionary=False)
        # The best of three, in turns: the first searches also wait for the parts to reach the disk.
        times, peaks = zip(*(_find(folder, workers) for workers in (1, 2) * 3), strict=True)
    one, two, peak = min(times[::2]), min(times[1::2]), max(peaks)
    work = "`kpi find --keep-dominated --cluster local`, 1e8 rows, m = 5"
    yield Row(work, "its largest process", f"{peak / 1e6:.0f} MB", "at most 1 GB", peak <= 1e9)
    yield Row(
        f"the same, whole command, two workers: {duration(two)}",
        f"one worker: {duration(one)}",
        f"{one / two:.2f}× faster",
        "1.6×",
        one / two >= 1.6,
    )


def _find(path: str, workers: int) -> tuple[float, int]:
    words = ["find", path, "--keep-dominated", "--cluster", "local", "--workers", str(workers)]
    return watched([sys.executable, "-m", "kpi", *words])


def watched(words: list[str], environment: dict[str, str] | None = None) -> tuple[float, int]:
    """A command's wall time, and the peak memory of its largest process."""
    start, peak = time.perf_counter(), 0
    command = psutil.Popen(words, env=environment, stdout=subprocess.DEVNULL)
    while command.poll() is None:
        with suppress(psutil.Error, OSError):
            peak = max(peak, *map(_peak_resident, [command, *command.children(recursive=True)]))
        time.sleep(0.1 if time.perf_counter() - start < 30 else 1)
    if command.returncode:
        raise SystemExit(f"{' '.join(words)} failed")
    return time.perf_counter() - start, peak


def _peak_resident(process: psutil.Process) -> int:
    """Linux keeps the high-water mark. Elsewhere, the present size has to do."""
    status = Path(f"/proc/{process.pid}/status")
    for line in status.read_text().splitlines() if status.exists() else ():
        if line.startswith("VmHWM"):
            return int(line.split()[1]) * 1024
    return int(process.memory_info().rss)


class _Weighed(LocalShards):
    """Prints the pickled size of each round's task and result."""

    def fold(self, task: Callable[[Block], Any], merge: Callable[[list[Any]], Any]) -> Any:
        result = super().fold(task, merge)
        print(f" {len(pickle.dumps(task)):,} / {len(pickle.dumps(result)):,} |", end="")
        return result


def show_traffic() -> None:
    print("\nBytes to / from a shard of 1e6 rows, with H = 20\n")
    print("| m | Round one | Round two |\n|---|---|---|")
    for m in (2, 3, 5, 10):
        options = Options(method="kpitu", keep_dominated=True, divisions=20).resolve("x" * m)
        print(f"| {m} |", end="")
        search(_Weighed([Block(bowl(PART_ROWS, m))]), options)
        print()


if __name__ == "__main__":
    show(rows())
    show_traffic()
