"""The memory of `kpi find` on small files that are huge once unpacked."""

import gzip
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from benchmarks.measure import Row, show

MOST_MEGABYTES = 500
# Linux counts a parent's peak as its child's too, so the child reads its own from /proc.
COMMAND = """
import sys
from kpi.cli.main import main
status = main(sys.argv[1:])
print(status, open("/proc/self/status").read().split("VmHWM:")[1].split()[0])
"""


def write_labelled(path: Path, rows: int) -> None:
    """A front of two objectives whose rows all have the same label of 2 kB."""
    x = np.random.default_rng(0).random(rows)
    label = pa.DictionaryArray.from_arrays(np.zeros(rows, np.int32), ["x" * 2000])
    table = pa.table({"cost": x, "mass": (1 - np.sqrt(x)) ** 2, "note": label})
    # Without Arrow's schema, the label reads as plain text, as it does from most writers.
    pq.write_table(table, path, store_schema=False)


def measured(work: str, expected_status: int, *words: str | Path) -> Row:
    command = [sys.executable, "-c", COMMAND, "find", *words]
    # The first call may compile the kernels.
    for _ in range(2):
        output = subprocess.run(command, check=True, capture_output=True).stdout
    status, kibibytes = map(int, output.split()[-2:])
    megabytes = kibibytes * 1024 / 1e6
    met = status == expected_status and megabytes < MOST_MEGABYTES
    return Row(work, "peak memory", f"{megabytes:.0f} MB", f"under {MOST_MEGABYTES} MB", met)


def rows() -> Iterator[Row]:
    with TemporaryDirectory() as folder:
        write_labelled(path := Path(folder, "labelled.parquet"), 1_200_000)
        work = "`kpi find`, 1.2e6 rows of Parquet with a 2 kB label"
        yield measured(work, 0, path)
        yield measured(f"{work} in `--where`", 0, path, "--where", "note!=other")
        (path := Path(folder, "endless.csv.gz")).write_bytes(gzip.compress(b"1,2\n" * 2**22) * 130)
        yield measured("`kpi find` refusing a gzip of more than 2 GiB", 2, path)


if __name__ == "__main__":
    show(rows())
