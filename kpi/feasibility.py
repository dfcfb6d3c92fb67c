"""Which of Optuna's trials are candidates, in a study, a journal or a table alike."""

from collections.abc import Iterable
from typing import Any

ENDED_STATES = {"FAIL": "failed", "PRUNED": "pruned"}


def skip_reason(trial: Any) -> str | None:
    """Say why a trial of a study is no candidate, or return None if it is one."""
    if trial.state.name != "COMPLETE":
        return ENDED_STATES.get(trial.state.name, "unfinished")
    # Before version 5, Optuna kept the constraints among the system attributes.
    older = trial.system_attrs.get("constraints") or ()
    constraints = trial.constraints.values() if hasattr(trial, "constraints") else older
    return None if is_feasible(constraints) else "infeasible"


def is_feasible(constraints: Iterable[float]) -> bool:
    """Optuna's rule: a trial without constraint values is feasible, and one with a NaN is not."""
    return all(value <= 0 for value in constraints)
