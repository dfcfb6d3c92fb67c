"""The results of Optuna and pymoo as rows. Neither package is imported."""

from collections import Counter
from typing import Any

import numpy as np

from kpi.block import Block
from kpi.errors import InputError
from kpi.feasibility import skip_reason


def comes_from(thing: object, package: str) -> bool:
    return any(kind.__module__.partition(".")[0] == package for kind in type(thing).__mro__)


def optuna_rows(study: Any) -> tuple[Block, list[str], list[bool], dict[str, list[Any]]]:
    """The complete, feasible trials by their numbers, the metrics' names, and what is maximised."""
    skipped: Counter[str] = Counter()
    kept, trials = [], study.get_trials(deepcopy=False)
    for trial in trials:
        if reason := skip_reason(trial):
            skipped[reason] += 1
        elif not np.isfinite(trial.values).all():
            skipped["not finite"] += 1
        else:
            kept.append(trial)
    maximized = [direction.name == "MAXIMIZE" for direction in study.directions]
    points = np.array([trial.values for trial in kept], float).reshape(-1, len(maximized))
    numbers = np.array([trial.number for trial in kept], np.int64)
    names = study.metric_names or [f"values_{j}" for j in range(len(maximized))]
    parameters = dict.fromkeys(name for trial in trials for name in trial.params)
    labels = {name: [trial.params.get(name) for trial in trials] for name in parameters}
    return Block(points, numbers, skipped), names, maximized, labels


def pymoo_rows(result: Any) -> Block:
    """The feasible rows of `result.F`."""
    if result.F is None:
        raise InputError(
            "The pymoo result holds no feasible solution. Run the optimiser for longer, or relax "
            "the constraints."
        )
    points = np.atleast_2d(np.asarray(result.F, float))
    if getattr(result, "CV", None) is None:
        return Block(points)
    feasible = np.flatnonzero(np.reshape(result.CV, (len(points), -1)).sum(axis=1) <= 0)
    return Block(points[feasible], feasible, {"infeasible": len(points) - len(feasible)})
