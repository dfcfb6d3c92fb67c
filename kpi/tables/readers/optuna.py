"""Optuna's journals and tables of trials: their objectives, and which trials count."""

import json
import re
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow as pa

from kpi.arrays import Bools
from kpi.errors import InputError
from kpi.names import choose_member
from kpi.tables import arrow
from kpi.tables.readers.json import read_records
from kpi.tables.sheet import Sheet, distinct_names
from kpi.tables.sources import refuse_on_failure

_STATES = "COMPLETE|RUNNING|WAITING|FAIL|PRUNED"
_ENDED_STATES = {"FAIL": "failed", "PRUNED": "pruned"}
# As trials_dataframe(), the optuna command and Optuna Dashboard name them.
_VALUES = re.compile(r"values?(?:[_.].+| \d+)?|objective \d+", re.IGNORECASE)
_CONSTRAINTS = re.compile(r"(?:system.attrs.)?constraints(?:[ _.:].+)?", re.IGNORECASE)
_NUMBER = re.compile(r"(?<![\w.])[-+]?(?:inf|nan|(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?)")


class _MemoryBackend:
    """A journal backend in memory, so that the user's file is never locked or written."""

    def __init__(self, data: bytes) -> None:
        *lines, last = data.split(b"\n")
        self.entries = [json.loads(line) for line in lines if line.strip()]
        with suppress(json.JSONDecodeError):  # A running study may be in the middle of it.
            self.entries.append(json.loads(last))

    def read_logs(self, log_number_from: int) -> list[dict[str, Any]]:
        return self.entries[log_number_from:]


def read_journal(source: str, data: bytes, wanted: str | None) -> Sheet:
    """Read the only study, or the one that `wanted` names. A row's position is its trial number."""
    try:
        import optuna
    except ImportError:
        remedy = "Reading it needs the extra kpi[optuna]. Run: pip install optuna"
        raise InputError(f"{source} is an Optuna journal. {remedy}") from None
    remedy = f"Copy it again or, if a version after {optuna.__version__} wrote it, update Optuna."
    with refuse_on_failure(f"{source} is a damaged Optuna journal", remedy):
        storage = optuna.storages.JournalStorage(_MemoryBackend(data))  # type: ignore[arg-type]
    if not (studies := optuna.get_all_study_names(storage)):
        return Sheet(source, {})
    name = choose_member(source, "studies", studies, wanted)
    study = optuna.load_study(study_name=name, storage=storage)
    trials, directions = study.get_trials(deepcopy=False), study.directions
    names = distinct_names(study.metric_names or [f"values_{j}" for j in range(len(directions))])
    records = [
        dict(zip(names, trial.values or [None] * len(names), strict=False))
        | {f"params_{key}": value for key, value in trial.params.items()}
        | {f"user_attrs_{key}": value for key, value in trial.user_attrs.items()}
        for trial in trials
    ]
    return replace(
        read_records(source, records, lambda row: f"trial {row}"),
        objectives=tuple(names),
        maximized=tuple(n for n, d in zip(names, directions, strict=True) if d.name == "MAXIMIZE"),
        rejected=rejected_trials(trials),
    )


def rejected_trials(trials: Iterable[Any]) -> dict[str, Bools]:
    """Mark a study's trials that are not searched, by reason."""
    reasons = np.array([_skip_reason(trial) or "" for trial in trials])
    return {reason: reasons == reason for reason in dict.fromkeys(reasons.tolist()) if reason}


def _skip_reason(trial: Any) -> str | None:
    if trial.state.name != "COMPLETE":
        return _ENDED_STATES.get(trial.state.name, "unfinished")
    return None if _is_feasible(trial.constraints.values()) else "infeasible"


def _is_feasible(constraints: Iterable[float]) -> bool:
    """Optuna's rule: a trial without constraint values is feasible, and one with a NaN is not."""
    return all(value <= 0 for value in constraints)


def objectives_of(sheet: Sheet) -> list[str]:
    """List the columns of the trials' values, or none if this is not a table of trials."""
    state = _state_column(sheet.columns)
    if state is None or _is_in_state(sheet.columns[state][:100], _STATES).mean() <= 0.5:
        return []
    return [name for name in sheet.columns if _VALUES.fullmatch(name)]


def deciding_columns(names: Iterable[str]) -> list[str]:
    return [n for n in names if n.casefold() == "state" or _CONSTRAINTS.fullmatch(n)]


def rejections(sheet: Sheet) -> dict[str, Bools]:
    """Mark the rows of a table of trials that are no candidates, by reason."""
    state = sheet.columns[_state_column(sheet.columns) or "state"]
    rejected = {reason: _is_in_state(state, word) for word, reason in _ENDED_STATES.items()}
    rejected["unfinished"] = ~_is_in_state(state, "COMPLETE")
    rejected["infeasible"] = np.zeros(len(sheet), bool)
    for name in filter(_CONSTRAINTS.fullmatch, sheet.columns):
        cells = arrow.to_texts(sheet.columns[name])
        rejected["infeasible"] |= [not _is_feasible(_constraints(cell)) for cell in cells]
    return rejected


def _constraints(cell: str) -> Iterable[float]:
    """Parse a cell with one constraint's value, or with all of them as "(0.5, -1.0)"."""
    if re.fullmatch(r"[-+]?\d+,\d+", cell):
        cell = cell.replace(",", ".")
    return map(float, _NUMBER.findall(cell.lower()))


def _state_column(names: Iterable[str]) -> str | None:
    return next((name for name in names if name.casefold() == "state"), None)


def _is_in_state(column: pa.ChunkedArray, words: str) -> Bools:
    return arrow.matches(column, rf"^\s*(?:TrialState\.)?(?:{words})\W*$")
