"""The tables of a store. Columns may be added; none is ever removed or changed."""

from typing import Any

import numpy as np
import pyarrow as pa

from kpi.arrays import Floats

_TEXT, _WHOLE, _REAL = pa.string(), pa.int64(), pa.float64()
_VECTOR = pa.list_(pa.field("element", _REAL))


def _schema(**columns: pa.DataType) -> pa.Schema:
    return pa.schema({"instance": _TEXT, **columns})


SCHEMAS: dict[str, pa.Schema] = {
    "fronts": _schema(row=_WHOLE, values=_VECTOR),
    "true_knees": _schema(values=_VECTOR, pooled=pa.bool_()),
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
    ),
}


def make_table(name: str, length: int, /, **columns: Any) -> pa.Table:
    """Rows of the named table. A scalar fills its column, and a matrix gives one vector a row."""
    schema = SCHEMAS[name]
    arrays = [_column(columns[field.name], field.type, length) for field in schema]
    return pa.Table.from_arrays(arrays, schema=schema)


def as_matrix(vectors: pa.ChunkedArray) -> Floats:
    """A column of vectors of one length, shaped (rows, length)."""
    if len(vectors) == 0:
        return np.empty((0, 0))
    flat = vectors.combine_chunks().flatten().to_numpy(zero_copy_only=False)
    return np.array(flat, dtype=np.float64).reshape(len(vectors), -1)


def _column(content: Any, kind: pa.DataType, length: int) -> pa.Array:
    if kind == _VECTOR:
        matrix = np.asarray(content, dtype=np.float64)
        offsets = np.arange(length + 1, dtype=np.int32) * matrix.shape[-1]
        return pa.ListArray.from_arrays(offsets, matrix.ravel(), type=kind)
    if np.ndim(content) == 0:
        return pa.repeat(pa.scalar(content, kind), length)
    return pa.array(content, kind)
