"""The tables of a store. Columns may be added; none is ever removed or changed."""

from typing import Any

import numpy as np
import pyarrow as pa

from kpi.arrays import Floats

# Rows, by the name of their table.
Tables = dict[str, pa.Table]

_TEXT, _WHOLE, _REAL = pa.string(), pa.int64(), pa.float64()
_VECTOR = pa.list_(pa.field("element", _REAL))


def _schema(**columns: pa.DataType) -> pa.Schema:
    return pa.schema({"instance": _TEXT, **columns})


SCHEMAS: dict[str, pa.Schema] = {
    "fronts": _schema(row=_WHOLE, values=_VECTOR),
    "true_knees": _schema(values=_VECTOR, pooled=pa.bool_()),
    "regions": _schema(values=_VECTOR),
    "knees": _schema(method=_TEXT, rank=_WHOLE, row=_WHOLE, values=_VECTOR, score=_REAL),
    "identification": _schema(
        method=_TEXT, rows=_WHOLE, found=_WHOLE, igd=_REAL, gd=_REAL, f1=_REAL, seconds=_REAL
    ),
    "populations": _schema(survival=_TEXT, seed=_WHOLE, x=_VECTOR, values=_VECTOR),
    "runs": _schema(
        survival=_TEXT,
        seed=_WHOLE,
        generations=_WHOLE,
        igd=_REAL,
        gd=_REAL,
        seconds=_REAL,
        violation=_REAL,
        evaluations=_WHOLE,
        failed_evaluations=_WHOLE,
        # The digest of the knees behind `igd` and `gd`, if the spec gives them as a file.
        given_knees=_TEXT,
    ),
    "snapshots": _schema(
        survival=_TEXT, seed=_WHOLE, evaluations=_WHOLE, rows=_WHOLE, values=_VECTOR
    ),
    # The variables and the results are JSON objects, since each problem has its own.
    "evaluations": _schema(
        survival=_TEXT,
        seed=_WHOLE,
        number=_WHOLE,
        variables=_TEXT,
        results=_TEXT,
        feasible=pa.bool_(),
        error=_TEXT,
        seconds=_REAL,
    ),
    "indicators": _schema(survival=_TEXT, seed=_WHOLE, indicator=_TEXT, value=_REAL),
    "histories": _schema(
        survival=_TEXT, seed=_WHOLE, evaluations=_WHOLE, indicator=_TEXT, value=_REAL
    ),
    "comparisons": _schema(
        survival=_TEXT,
        reference=_TEXT,
        indicator=_TEXT,
        runs=_WHOLE,
        median=_REAL,
        iqr=_REAL,
        p=_REAL,
        p_holm=_REAL,
        a12=_REAL,
        verdict=_TEXT,
        mean=_REAL,
        std=_REAL,
        failed=_WHOLE,
        testable=pa.bool_(),
        higher_is_better=pa.bool_(),
        approximate=pa.bool_(),
        scaled=pa.bool_(),
    ),
}
# The tables that units write, in that order.
UNIT_TABLES = (
    *("fronts", "true_knees"),
    *("knees", "identification"),
    *("snapshots", "populations", "runs"),
)
# The tables that are computed from the stored runs. Their files are named like parts.
JUDGED_TABLES = ("indicators", "histories")


def make_table(name: str, length: int, /, **columns: Any) -> pa.Table:
    """Return rows of the named table.

    A scalar fills its column, and a column that is not given is null. A column of vectors is
    given as a matrix, or as a list of arrays that are each flattened into one vector.
    """
    schema = SCHEMAS[name]
    arrays = [_column(columns.get(field.name), field.type, length) for field in schema]
    return pa.Table.from_arrays(arrays, schema=schema)


def as_matrix(vectors: pa.ChunkedArray) -> Floats:
    """Return a column of vectors of one length as an array shaped (rows, length)."""
    if len(vectors) == 0:
        return np.empty((0, 0))
    flat = vectors.combine_chunks().flatten().to_numpy(zero_copy_only=False)
    return np.array(flat, dtype=np.float64).reshape(len(vectors), -1)


def snapshot_matrices(snapshots: pa.Table) -> list[Floats]:
    """Return each snapshot's objectives, shaped (rows, objectives), or (0, 0) if it has no row."""
    vectors = snapshots["values"].combine_chunks()
    flat = vectors.flatten().to_numpy(zero_copy_only=False, writable=True)
    ends = np.cumsum(vectors.value_lengths().to_numpy()).tolist()
    return [
        flat[start:end].reshape(rows, -1 if rows else 0)
        for start, end, rows in zip([0, *ends], ends, snapshots["rows"].to_pylist(), strict=False)
    ]


def _column(content: Any, kind: pa.DataType, length: int) -> pa.Array:
    if kind == _VECTOR and isinstance(content, list):
        ends = np.cumsum([0, *map(np.size, content)]).astype(np.int32)
        return pa.ListArray.from_arrays(ends, np.concatenate([[], *content], None), type=kind)
    if kind == _VECTOR:
        matrix = np.asarray(content, dtype=np.float64)
        offsets = np.arange(length + 1, dtype=np.int32) * matrix.shape[-1]
        return pa.ListArray.from_arrays(offsets, matrix.ravel(), type=kind)
    if not isinstance(content, list) and np.ndim(content) == 0:
        return pa.repeat(pa.scalar(content, kind), length)
    return pa.array(content, kind)
