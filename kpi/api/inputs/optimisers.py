"""The results of Optuna, pymoo and `evolve` as frames. Neither package is imported."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from kpi.api.inputs.frames import Frame
from kpi.arrays import Floats
from kpi.errors import InputError


def optuna_frame(study: Any) -> Frame:
    """A row for each trial, so that its position is its number."""
    from kpi.tables.readers.optuna import rejected_trials  # An array never loads Arrow.

    trials, directions = study.get_trials(deepcopy=False), study.directions
    names = study.metric_names or [f"values_{j}" for j in range(len(directions))]
    values = np.array([t.values or [np.nan] * len(names) for t in trials]).reshape(-1, len(names))
    rejected = rejected_trials(trials)
    parameters = [
        (f"params_{name}" if name in names else name, [trial.params.get(name) for trial in trials])
        for name in dict.fromkeys(name for trial in trials for name in trial.params)
    ]
    return Frame(
        [*zip(names, values.T, strict=True), *parameters],
        objectives=tuple(names),
        maximized=tuple(n for n, d in zip(names, directions, strict=True) if d.name == "MAXIMIZE"),
        rejected={**rejected, "not finite": ~np.isfinite(values).all(axis=1)},
    )


def pymoo_frame(result: Any) -> Frame:
    if result.F is None:
        raise InputError(
            "The pymoo result holds no feasible solution. Run the optimiser for longer, or relax "
            "the constraints."
        )
    f = np.atleast_2d(np.asarray(result.F, float))
    x, violation = getattr(result, "X", None), getattr(result, "CV", None)
    designs = np.reshape([] if x is None else x, (len(f), -1))
    if designs.size and isinstance(designs[0, 0], dict):  # Variables of mixed types.
        variables = [(str(name), [d[name] for d in designs[:, 0]]) for name in designs[0, 0]]
    else:
        variables = numbered_columns("x", designs)
    return _designs(
        f, variables, np.reshape([] if violation is None else violation, (len(f), -1)).sum(axis=1)
    )


def population_frame(population: Any) -> Frame:
    violation = np.full(len(population.f), population.violation)
    return _designs(population.f, numbered_columns("x", population.x), violation)


def numbered_columns(letter: str, matrix: Any) -> list[tuple[str, Any]]:
    return [(f"{letter}{j}", column) for j, column in enumerate(matrix.T, start=1)]


def _designs(f: Floats, variables: Sequence[tuple[str, Any]], violation: Floats) -> Frame:
    objectives, infeasible = numbered_columns("f", f), ~(violation <= 0)
    return Frame(
        [*objectives, *variables, *[("violation", violation)] * bool(infeasible.any())],
        objectives=tuple(name for name, _ in objectives),
        rejected={"infeasible": infeasible},
        notes=("No row is feasible, so neither is the pick.",) * bool(infeasible.all()),
    )
