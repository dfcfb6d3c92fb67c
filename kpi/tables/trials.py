"""Optuna's tables of trials: which columns are objectives, and which trials count."""

import re
from collections.abc import Iterable

import numpy as np
import pyarrow as pa

from kpi.arrays import Bools
from kpi.tables import arrow
from kpi.tables.sheet import Sheet

# As trials_dataframe(), the optuna command and Optuna Dashboard name them.
_VALUES = re.compile(r"values?(?:[_.].+)?|objective \d+", re.IGNORECASE)
_CONSTRAINTS = re.compile(r"(?:system_attrs[_.])?constraints(?:[_.:].+)?", re.IGNORECASE)
_STATES = {"complete": None, "fail": "failed", "pruned": "pruned", "running|waiting": "unfinished"}
_NUMBER = re.compile(r"(?<![\w.])[-+]?(?:inf|nan|(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?)")


def objectives_of(sheet: Sheet) -> list[str]:
    """The columns of the trials' values, or none if this is not a table of trials."""
    state = _state_column(sheet.columns)
    if state is None or not _is_in_state(sheet.columns[state][:100], "|".join(_STATES)).all():
        return []
    return [name for name in sheet.columns if _VALUES.fullmatch(name)]


def deciding_columns(names: Iterable[str]) -> list[str]:
    return [n for n in names if n.casefold() == "state" or _CONSTRAINTS.fullmatch(n)]


def parameters_first(names: list[str]) -> list[str]:
    """A trial's parameters say more than its times, which Optuna puts before them."""
    return sorted(names, key=lambda name: not name.startswith(("params_", "params.")))


def rejections(sheet: Sheet) -> dict[str, Bools]:
    """The trials that are no candidates, by reason."""
    state = sheet.columns[_state_column(sheet.columns) or "state"]
    rejected = {reason: _is_in_state(state, word) for word, reason in _STATES.items() if reason}
    infeasible = np.zeros(len(sheet), dtype=bool)
    for name in filter(_CONSTRAINTS.fullmatch, sheet.columns):
        # A cell holds one constraint's value, or all as "(0.5, -1.0)". Above zero is a violation.
        cells = arrow.to_texts(sheet.columns[name])
        infeasible |= np.array([_violates(cell) for cell in cells], dtype=bool)
    return {**rejected, "infeasible": infeasible}


def _violates(cell: str) -> bool:
    if re.fullmatch(r"[-+]?\d+,\d+", cell):
        cell = cell.replace(",", ".")
    return any(float(number) > 0 for number in _NUMBER.findall(cell.lower()))


def _state_column(names: Iterable[str]) -> str | None:
    return next((name for name in names if name.casefold() == "state"), None)


def _is_in_state(column: pa.ChunkedArray, words: str) -> Bools:
    return arrow.matches(column, rf"^\s*(?:TrialState\.)?(?:{words})\s*$")
