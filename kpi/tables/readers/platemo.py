"""Runs saved by PlatEMO: MATLAB files of SOLUTION objects, which mat-io reads and SciPy cannot."""

from dataclasses import dataclass, replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from kpi.arrays import Floats
from kpi.errors import InputError
from kpi.names import choose_part
from kpi.tables.limits import refuse_on_failure
from kpi.tables.readers.matlab import holds_platemo_run
from kpi.tables.readers.numpy import columns_sheet
from kpi.tables.sheet import Sheet
from kpi.wording import printable


@dataclass(frozen=True, eq=False)
class Snapshot:
    """A population's variables `x` and objectives `f`. A feasible row's `violation` is 0."""

    evaluations: int
    x: Floats
    f: Floats
    violation: Floats


def is_run(path: Path) -> bool:
    """Whether PlatEMO saved the file. This needs no mat-io."""
    return path.suffix.lower() == ".mat" and holds_platemo_run(path.read_bytes())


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


def read_platemo(source: str, data: bytes, wanted: str | None) -> Sheet:
    """Read the last population, or the one that `wanted` names by its evaluations."""
    with TemporaryDirectory() as folder:
        # mat-io reads only from a path, and the data may have been piped or packed.
        (path := Path(folder, "run.mat")).write_bytes(data)
        snapshots = {str(snapshot.evaluations): snapshot for snapshot in read_run(path, source)}
    names = list(snapshots)
    chosen = snapshots[choose_part(source, "populations", names, wanted or names[-1])]
    objectives = {f"f{j}": values for j, values in enumerate(chosen.f.T, 1)}
    variables = {f"x{j}": values for j, values in enumerate(chosen.x.T, 1)}
    return replace(
        columns_sheet(source, objectives | variables),
        objectives=tuple(objectives),
        rejected={"infeasible": chosen.violation > 0},
        notes=(f"Read PlatEMO's population after {chosen.evaluations:,} evaluations.",),
    )
