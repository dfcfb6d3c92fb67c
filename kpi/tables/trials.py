"""Optuna's tables of trials: which columns are objectives, and which trials count."""

import re
from collections.abc import Iterable

import numpy as np
import pyarrow as pa

from kpi.arrays import Bools
from kpi.feasibility import ENDED_STATES, is_feasible
from kpi.tables import arrow
from kpi.tables.sheet import Sheet

# As trials_dataframe(), the optuna command and Optuna Dashboard name them.
_VALUES = re.compile(r"values?(?:[_.].+| \d+)?|objective \d+", re.IGNORECASE)
_CONSTRAINTS = re.compile(r"(?:system.attrs.)?constraints(?:[ _.:].+)?", re.IGNORECASE)
_NUMBER = re.compile(r"(?<![\w.])[-+]?(?:inf|nan|(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?)")


def objectives_of(sheet: Sheet) -> list[str]:
    """List the columns of the trials' values, or none if this is not a table of trials."""
    state, states = (
        _state_column(sheet.columns),
        "|".join(["COMPLETE", "RUNNING", "WAITING", *ENDED_STATES]),
    )
    if state is None or _is_in_state(sheet.columns[state][:100], states).mean() <= 0.5:
        return []
    return [name for name in sheet.columns if _VALUES.fullmatch(name)]


def deciding_columns(names: Iterable[str]) -> list[str]:
    return [n for n in names if n.casefold() == "state" or _CONSTRAINTS.fullmatch(n)]


def rejections(sheet: Sheet) -> dict[str, Bools]:
    """Mark the rows of a table of trials that are no candidates, by reason."""
    state = sheet.columns[_state_column(sheet.columns) or "state"]
    rejected = {reason: _is_in_state(state, word) for word, reason in ENDED_STATES.items()}
    rejected["unfinished"] = ~_is_in_state(state, "COMPLETE")
    rejected["infeasible"] = np.zeros(len(sheet), bool)
    for name in filter(_CONSTRAINTS.fullmatch, sheet.columns):
        cells = arrow.to_texts(sheet.columns[name])
        rejected["infeasible"] |= [not is_feasible(_constraints(cell)) for cell in cells]
    return rejected


def _constraints(cell: str) -> Iterable[float]:
    """A cell holds one constraint's value, or all of them as "(0.5, -1.0)"."""
    if re.fullmatch(r"[-+]?\d+,\d+", cell):
        cell = cell.replace(",", ".")
    return map(float, _NUMBER.findall(cell.lower()))


def _state_column(names: Iterable[str]) -> str | None:
    return next((name for name in names if name.casefold() == "state"), None)


def _is_in_state(column: pa.ChunkedArray, words: str) -> Bools:
    return arrow.matches(column, rf"^\s*(?:TrialState\.)?(?:{words})\W*$")
