"""MATLAB's .mat files: matrices and vectors through SciPy, and PlatEMO's runs through mat-io."""

import io
import math
import re
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from pathlib import Path
from tempfile import TemporaryDirectory
from types import ModuleType
from typing import Any
from warnings import catch_warnings

import numpy as np

from kpi.arrays import Floats
from kpi.errors import InputError
from kpi.names import choose_member, matching
from kpi.tables.layout import transposed
from kpi.tables.readers.numpy import columns_sheet, matrix_sheet
from kpi.tables.sheet import ReadOptions, Sheet
from kpi.tables.sources import LARGEST_FILE, refuse_on_failure
from kpi.wording import printable, quote_all, quoted

# A file of version 7.3 has this mark after its header.
_HDF5 = b"\x89HDF"


def _holds_platemo_run(data: bytes) -> bool:
    """Whether the file has a cell array called result, and the workspace that objects need."""
    if data.startswith(_HDF5, 512):
        return b"SOLUTION" in data and b"result" in data
    with suppress(InputError):
        kinds = {name: kind for name, _, kind in _variables("", data)}
        return kinds.get("result") == "cell" and "__function_workspace__" in kinds
    return False


def read_mat(source: str, data: bytes, options: ReadOptions, named: Sequence[str]) -> Sheet:
    wanted = options.sheet
    if _holds_platemo_run(data):
        return _read_platemo(source, data, wanted)
    if data.startswith(_HDF5, 512):
        raise InputError(
            f"{source} is a MATLAB file of version 7.3, which is HDF5 and is not read. Save the "
            "matrix with save(name, 'F', '-v7'), or as CSV with writematrix."
        )
    shapes = {
        name: shape
        for name, shape, kind in _variables(source, data)
        if re.match("double|single|u?int|logical", kind)
        and len(shape) == 2
        and math.prod(shape) > 1
        if not name.startswith("__")
    }
    if not shapes:
        raise InputError(
            f"{source} has no matrix of numbers. Tables, structs and cell arrays are not read: "
            "save the objectives as a matrix with one row for each solution."
        )
    matrices = [name for name, shape in shapes.items() if min(shape) > 1]
    may_join = wanted is None and not (options.transpose and matrices)
    joined = _table_of_vectors(source, shapes, named) if may_join else []
    candidates = matrices if matrices and wanted is None else list(shapes)
    names = joined or [choose_member(source, "matrices", candidates, wanted)]
    if 8 * sum(math.prod(shapes[name]) for name in names) > LARGEST_FILE:
        raise InputError(
            f"{source}: {quote_all(names)} unpacks to more than the limit of "
            f"{LARGEST_FILE // 2**30} GiB. Save it as Parquet, with parquetwrite."
        )
    with _scipy(source) as matlab:
        variables = matlab.loadmat(io.BytesIO(data), variable_names=names)
    if joined:
        columns: dict[str, Any] = {}
        for name in names:
            if name in matrices:
                columns |= {f"{name}_{j}": cells for j, cells in enumerate(variables[name].T, 1)}
            else:
                columns[name] = variables[name].ravel()
        return transposed(columns_sheet(source, columns), options)
    sheet = matrix_sheet(source, variables[names[0]], options)
    if wanted is None and len(shapes) > 1:
        note = f"Read the matrix {quoted(names[0])}. Choose another with --sheet."
        return replace(sheet, notes=(note,))
    return sheet


def _table_of_vectors(
    source: str, shapes: Mapping[str, tuple[int, ...]], named: Sequence[str]
) -> list[str]:
    """List the vectors that are a table's columns, and the matrices with as many rows."""
    vectors = {name: max(shape) for name, shape in shapes.items() if min(shape) == 1}
    matrices = {name: shape for name, shape in shapes.items() if name not in vectors}
    counts = Counter(vectors.values())
    # Vectors as long as a tall matrix is wide, such as bounds, describe its columns.
    widths = {width for height, width in matrices.values() if height > width}
    heights = {height for height, _ in matrices.values()}
    lengths = {n for n in counts if n in heights or (counts[n] > 1 and n not in widths)}
    asked = {vectors[name] for word in named for name in matching(word, vectors)}
    if not asked and (len(lengths) > 1 or (lengths and matrices and not lengths <= heights)):
        raise InputError(
            f"{source} has variables of several lengths that may hold the results: "
            f"{quote_all(shapes)}. Name vectors with --objectives, or a matrix with --sheet."
        )
    if len(asked) > 1:
        raise InputError(f"{source}: {quote_all(named)} differ in length. Name vectors of one.")
    rows = vectors | {name: height for name, (height, _) in matrices.items()}
    return [name for name in shapes if rows[name] in (asked or lengths)]


def _variables(source: str, data: bytes) -> list[tuple[str, tuple[int, ...], str]]:
    """List names, shapes and classes. SciPy fails on an object, so each is listed by itself."""
    found = []
    with _scipy(source) as matlab:
        file = io.BytesIO(data)
        for _, one in matlab.varmats_from_mat(file) if data[:6] == b"MATLAB" else [("", file)]:
            with suppress(TypeError):
                found += matlab.whosmat(one)
    return found


@contextmanager
def _scipy(source: str) -> Iterator[ModuleType]:
    from scipy.io import matlab

    remedy = "Save it again with save(name, 'F', '-v7')."
    with refuse_on_failure(f"{source} is damaged", remedy), catch_warnings(action="ignore"):
        yield matlab


@dataclass(frozen=True, eq=False)
class Snapshot:
    """A population's variables `x` and objectives `f`. A feasible row's `violation` is 0."""

    evaluations: int
    x: Floats
    f: Floats
    violation: Floats


def is_run(path: Path) -> bool:
    """Whether PlatEMO saved the file. This needs no mat-io."""
    return path.suffix.lower() == ".mat" and _holds_platemo_run(path.read_bytes())


def read_run(path: Path, source: str | None = None) -> list[Snapshot]:
    """Read every saved population, in order of evaluations. `source` names the file in errors."""
    source = source or printable(path)
    try:
        from matio import load_from_mat
    except ImportError:
        remedy = "Reading it needs the extra kpi[platemo]. Run: pip install mat-io"
        raise InputError(f"{source} is a run saved by PlatEMO. {remedy}") from None
    remedy = "Copy it again, or save the objectives with writematrix(result{end}.objs, 'F.csv')."
    with refuse_on_failure(f"{source} is damaged, or is no PlatEMO run", remedy):
        saved = load_from_mat(str(path), variable_names=["result"])["result"]
        # PlatEMO allots the rows beforehand, so a run that stopped early leaves some empty.
        *earlier, last = (_snapshot(*row) for row in saved if np.size(row[1]))
    return sorted([*earlier, last], key=lambda snapshot: snapshot.evaluations)


def _snapshot(evaluations: Any, population: Any) -> Snapshot:
    members = [member.properties for member in np.ravel(population)]
    x, f, constraints = (
        np.array([np.ravel(member[name]) for member in members], np.float64)
        for name in ("dec", "obj", "con")
    )
    violation = np.where(np.isnan(constraints), np.inf, constraints.clip(min=0)).sum(axis=1)
    return Snapshot(int(np.ravel(evaluations)[0]), x, f, violation)


def _read_platemo(source: str, data: bytes, wanted: str | None) -> Sheet:
    """Read the last population, or the one that `wanted` names by its evaluations."""
    with TemporaryDirectory() as folder:
        # mat-io reads only from a path, and the data may have been piped or packed.
        (path := Path(folder, "run.mat")).write_bytes(data)
        snapshots = {str(snapshot.evaluations): snapshot for snapshot in read_run(path, source)}
    names = list(snapshots)
    chosen = snapshots[choose_member(source, "populations", names, wanted or names[-1])]
    objectives = {f"f{j}": values for j, values in enumerate(chosen.f.T, 1)}
    variables = {f"x{j}": values for j, values in enumerate(chosen.x.T, 1)}
    return replace(
        columns_sheet(source, objectives | variables),
        objectives=tuple(objectives),
        rejected={"infeasible": chosen.violation > 0},
        notes=(f"Read PlatEMO's population after {chosen.evaluations:,} evaluations.",),
    )
