"""Fronts and true knees that a spec gives as folders of <instance>.parquet files."""

import hashlib
import os
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from kpi.arrays import Floats
from kpi.errors import InputError


def read_given(folder: Path, stems: tuple[str, str], objectives: int) -> Floats | None:
    """Return the rows in the file of an instance's label or else its name, if there is one."""
    if not folder.is_dir():
        raise InputError(
            f"There is no folder {folder}. Correct the spec, where paths are relative to its file."
        )
    # Unlike Path.exists, this also answers for a label that is too long to name a file.
    found = (stem for stem in stems if os.path.exists(folder / f"{stem}.parquet"))  # noqa: PTH110
    instance = next(found, None)
    if instance is None:
        return None
    path = folder / f"{instance}.parquet"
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
    if len(names) != objectives or len(table) == 0:
        raise InputError(
            f"{path} has {len(table)} rows and {len(names)} columns of numbers, and {instance} has "
            f"{objectives} objectives. Give it rows, with the columns f1 to f{objectives}."
        )
    rows = np.column_stack([table[name].to_numpy() for name in names]).astype(np.float64)
    if not np.isfinite(rows).all():
        row = np.argmin(np.isfinite(rows).all(axis=1))
        raise InputError(f"{path}, row {row}: a value is missing or infinite. Remove that row.")
    return rows


def digest(rows: Floats) -> str:
    """Return a digest of the numbers, which does not depend on how they were saved."""
    return hashlib.sha256(np.ascontiguousarray(rows, dtype="<f8").tobytes()).hexdigest()[:20]
