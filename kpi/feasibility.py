"""Which results are candidates: by the word for their status, or as trials of Optuna's."""

import re
from collections.abc import Iterable
from typing import Any

ENDED_STATES = {"FAIL": "failed", "PRUNED": "pruned"}
SOUND = "sound"
# Each verdict but the last is a reason to skip a row. The first that fits a status is its verdict.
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
    SOUND: r"ok|okay|complete[d]?|finished|done|success\w*|succeeded|pass(?:ed)?|converged"
    r"|feasible|valid|optimal|solved|terminated|good|no errors?|erfolgreich",
}
UNSOUND = frozenset(_STATUSES) - {SOUND}
# A run that was left out for one of these reasons counts against its design.
FAILURES = frozenset({"infeasible", "unconverged", "failed", "missing", "infinite"})


def verdict_on(status: str) -> str | None:
    """What a status such as "TrialState.FAIL" or "timed out" says, or None if it is unknown."""
    words = " ".join(re.findall(r"[^\W\d_]+", status[:200].casefold()))
    fitting = (name for name, forms in _STATUSES.items() if re.search(rf"\b(?:{forms})\b", words))
    return next(fitting, None)


def skip_reason(trial: Any) -> str | None:
    """Say why a trial of a study is no candidate, or return None if it is one."""
    if trial.state.name != "COMPLETE":
        return ENDED_STATES.get(trial.state.name, "unfinished")
    return None if is_feasible(trial.constraints.values()) else "infeasible"


def is_feasible(constraints: Iterable[float]) -> bool:
    """Optuna's rule: a trial without constraint values is feasible, and one with a NaN is not."""
    return all(value <= 0 for value in constraints)
