"""Fronts, true knees and knee regions that a spec gives as folders of files, by instance."""

import hashlib
import os
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from kpi.arrays import Floats
from kpi.errors import InputError
from kpi.tables import read_objectives

# Where an instance has several files, the first of these is read.
_SUFFIXES = (".parquet", ".csv", ".tsv", ".txt", ".dat", ".pf", ".npy", ".mat")


def read_given(folder: Path, stems: Sequence[str], objectives: int) -> Floats | None:
    """Return the rows in the file of the first of an instance's names that has one."""
    if not folder.is_dir():
        raise InputError(
            f"There is no folder {folder}. Correct the spec, where paths are relative to its file."
        )
    paths = (folder / f"{stem}{suffix}" for stem in stems for suffix in _SUFFIXES)
    # Unlike Path.exists, this also answers for a label that is too long to name a file.
    path = next(filter(os.path.exists, paths), None)
    if path is None:
        return None
    rows = (
        _parquet_rows(path, objectives)
        if path.suffix == ".parquet"
        else read_minimised(path, whole=True)
    )
    if rows.shape[1] != objectives or len(rows) == 0:
        raise InputError(
            f"{path} has {len(rows)} rows and {rows.shape[1]} columns of numbers, and {path.stem} "
            f"has {objectives} objectives. Give it rows, with the columns f1 to f{objectives}."
        )
    if not np.isfinite(rows).all():
        row = np.argmin(np.isfinite(rows).all(axis=1))
        raise InputError(f"{path}, row {row}: a value is missing or infinite. Remove that row.")
    return rows


def read_minimised(path: Path, *, whole: bool = False) -> Floats:
    """Return the objectives in any file that `kpi find` reads, with maximised ones negated."""
    f, names, maximized = read_objectives(path, whole=whole)
    f = f * np.where(np.isin(names, maximized), -1.0, 1.0)
    # Columns that are named f1 to fm are those objectives, in whatever order they were saved.
    given, numbered = [name.lower() for name in names], [f"f{i + 1}" for i in range(len(names))]
    if set(given) == set(numbered):
        f = f[:, [given.index(name) for name in numbered]]
    return np.ascontiguousarray(f)


def _parquet_rows(path: Path, objectives: int) -> Floats:
    try:
        table = pq.read_table(path)
    except (pa.ArrowException, OSError) as error:
        cause = str(error).splitlines()[0].rpartition("': ")[2]
        raise InputError(f"{path} is damaged or is not Parquet ({cause}). Replace it.") from None
    numeric = [
        field.name
        for field in table.schema
        if pa.types.is_floating(field.type) or pa.types.is_integer(field.type)
        if not field.name.startswith("__index_level_")
    ]
    names = [f"f{i + 1}" for i in range(objectives)]
    if not set(names) <= set(numeric) or f"f{objectives + 1}" in numeric:
        names = numeric
    columns = [table[name].to_numpy() for name in names]
    return np.array(columns, dtype=np.float64).reshape(len(names), len(table)).T.copy()


def digest(rows: Floats) -> str:
    """Return a digest of the numbers, which does not depend on how they were saved."""
    return hashlib.sha256(np.ascontiguousarray(rows, dtype="<f8").tobytes()).hexdigest()[:20]
