"""Columns that mark a row as infeasible or failed: flags, statuses and exit codes."""

import re
from collections.abc import Iterable

import numpy as np
import pyarrow as pa

from kpi.arrays import Bools
from kpi.names import spaced_words
from kpi.tables import arrow
from kpi.tables.cells import is_missing
from kpi.tables.roles import is_variable
from kpi.tables.sheet import Sheet

SUCCESS = "success"
# Each outcome but the last is a reason to skip a row. The first that fits a status is its outcome.
_STATUSES = {
    "infeasible": r"[iu]nfeasible|invalid|violated|(?:not|non) (?:feasible|valid)",
    "unconverged": r"(?:un|non ?|not |no )converge\w+|max\w* ?iter\w*|iteration limit",
    "unfinished": r"running|pending|waiting|queued|scheduled|staged|candidate|submitted|paused"
    r"|in progress|unfinished|incomplete|interrupted|preempted|not (?:finished|complete\w*|run)"
    r"|(?:not )?started|skipped",
    "pruned": r"pruned",
    "failed": r"fail\w*|crash\w*|(?<!no )(?<!without )(?:\w*error\w*|err|exception)|killed"
    r"|abort\w*|cancell?ed|abandoned|broken|time[d ]*out|time limit|oom|out of memory|memout"
    r"|diverged|segfault|unsuccessful|not ok|nok|fehler\w*|fehlgeschlagen|abgebrochen",
    SUCCESS: r"ok|okay|complete[d]?|finished|done|success\w*|succeeded|pass(?:ed)?|converged"
    r"|feasible|valid|optimal|solved|terminated|good|no errors?|erfolgreich",
}
SKIP_REASONS = frozenset(_STATUSES) - {SUCCESS}
# A run that was left out for one of these reasons counts against its design.
FAILURES = frozenset({"infeasible", "unconverged", "failed", "missing", "infinite"})
# A flag's last words, the value that marks a row, and the reason for which it is then skipped.
_FLAGS = (
    (
        r"feasible|feasibility|feas|valid|validity|admissible|legal|zul[äa]ssig|g[üu]ltig"
        r"|constraints? (?:ok|met|satisfied)|(?:meets|satisfies) .+|.+ met",
        False,
        "infeasible",
    ),
    (r"[iu]nfeasible|invalid|violated|violates .+|violations?", True, "infeasible"),
    (r"converged", False, "unconverged"),
    (r"completed?|finished", False, "unfinished"),
    (r"ok|success|successful|succeeded|passed|^pass|pass fail", False, "failed"),
    (
        r"(?:fail(?:ed|ure)?|error|exception)(?: message| msg| reason)?|traceback|crash(?:ed)?"
        r"|diverged|aborted|oom|timed out|timeout",
        True,
        "failed",
    ),
)
# Written as 0 and 1, these may be amounts.
_MAY_BE_AMOUNT = re.compile(r"(?!is |has ).*(?:error|timeout|violations?)")
_FLAG_NAME = (
    r"(?:.+ )?(?:is|has)?(?:{})(?: (?:flag|design|solution|run|point|result|check|occurred))?"
)
# As in "skip_invalid", these make a setting of a flag.
_SETTING = re.compile(r"\b(?:use|allow|skip|ignore|keep|drop|enable|require|cross|on|if|with)\b")
_NEGATION = re.compile(r"\b(?:not|no|non)\b")
_STATUS = re.compile(
    r"(?:.+ )?(?:status|state|outcome|result|verdict|termination(?: condition| reason)?)"
    r"(?: code| message| msg)?"
)
_EXIT_CODE = re.compile(r"(?:.+ )?(?:(?:exit|return|ret|error) ?code|exit ?status|exitval)")
_EXIT_FLAG = re.compile(r"(?:.+ )?exit ?flag")
_BOOLEANS = {
    **dict.fromkeys(["true", "t", "yes", "y", "wahr", "ja", "vrai", "oui", "sí", "✓", "✔"], True),
    **dict.fromkeys(["false", "f", "no", "n", "falsch", "nein", "faux", "non", "✗", "✘"], False),
}
_SAMPLE = 1000


def marking_columns(names: Iterable[str]) -> list[str]:
    """List the columns that are named like a mark. Their cells decide whether they are one."""
    return [name for name in names if not is_variable(name) and _is_named_like_a_mark(name)]


def is_setting(name: str) -> bool:
    return is_variable(name) or bool(_SETTING.search(spaced_words(name)))


def _outcome_of(status: str) -> str | None:
    """Classify a status such as "TrialState.FAIL" or "timed out". None means unknown."""
    words = " ".join(re.findall(r"[^\W\d_]+", status[:200].casefold()))
    fitting = (name for name, forms in _STATUSES.items() if re.search(rf"\b(?:{forms})\b", words))
    return next(fitting, None)


def is_known(status: str) -> bool:
    return status.lower() in _BOOLEANS or _outcome_of(status) is not None


def says_failure(name: str) -> bool:
    return _flag(name) == (True, "failed")


def says_feasibility(name: str) -> bool:
    return bool(_flag(name)) and "feasib" in name.casefold()


def rejections(sheet: Sheet, names: Iterable[str]) -> dict[str, Bools]:
    """Return the rows that these columns mark, by reason."""
    rejected: dict[str, Bools] = {}
    for name in filter(sheet.columns.__contains__, names):
        found = outcomes(name, sheet.columns[name])
        for reason in sorted(SKIP_REASONS.intersection(found.values())):
            cells = [cell for cell, outcome in found.items() if outcome == reason]
            marked = arrow.is_in(sheet.columns[name], cells)
            rejected[reason] = rejected.get(reason, np.False_) | marked
    return rejected


def outcomes(name: str, column: pa.ChunkedArray) -> dict[str, str | None]:
    """Map each distinct cell to its outcome, or to None. Empty if the column is no mark."""
    # The first cells rule out a column of measurements, which would take long to judge whole.
    head = column[:_SAMPLE]
    is_measured = len(_distinct(head)) > _SAMPLE // 10 and not _outcomes(name, head)
    return {} if is_measured else _outcomes(name, column)


def _outcomes(name: str, column: pa.ChunkedArray) -> dict[str, str | None]:
    numbers = {cell: _number(cell) for cell in _distinct(column)}
    spaced, flag = spaced_words(name), _flag(name)
    if None not in numbers.values():
        if _EXIT_CODE.fullmatch(spaced):
            return {cell: "failed" if number else SUCCESS for cell, number in numbers.items()}
        if _EXIT_FLAG.fullmatch(spaced):  # MATLAB's solvers give a positive one on success.
            return {cell: SUCCESS if (n or 0) > 0 else "failed" for cell, n in numbers.items()}
        if not flag or _MAY_BE_AMOUNT.fullmatch(spaced):
            return {}
    if flag and not set(numbers.values()) <= {None, -1, 0, 1}:
        return {}
    marking, reason = flag or (False, "failed")
    found: dict[str, str | None] = {}
    for cell, number in numbers.items():
        truth = number > 0 if flag and number is not None else _BOOLEANS.get(cell.strip().lower())
        if truth is None or not (flag or spaced.endswith("status")):
            found[cell] = _outcome_of(cell)
        else:
            found[cell] = reason if truth == marking else SUCCESS
    # Beside "idle" alone, "running" is a machine's state, and not a run's.
    seen = set(found.values())
    return {} if None in seen and seen <= {None, "unfinished"} else found


def _distinct(column: pa.ChunkedArray) -> list[str]:
    if pa.types.is_nested(column.type) or isinstance(column.type, pa.BaseExtensionType):
        return []
    cells = arrow.as_text(pa.chunked_array([column.unique()])).to_pylist()
    return [cell for cell in cells if cell is not None and not is_missing(cell)]


def _number(cell: str) -> float | None:
    try:
        return float(cell.replace(",", "."))
    except ValueError:
        return None


def _is_named_like_a_mark(name: str) -> bool:
    codes = (_STATUS, _EXIT_CODE, _EXIT_FLAG)
    return bool(_flag(name)) or any(pattern.fullmatch(spaced_words(name)) for pattern in codes)


def _flag(name: str) -> tuple[bool, str] | None:
    spaced = spaced_words(name)
    for words, marking, reason in _FLAGS:
        if re.fullmatch(_FLAG_NAME.format(words), spaced) and not _SETTING.search(spaced):
            return marking != bool(_NEGATION.search(spaced)), reason
    return None
