"""How large a study may be. A spec beyond that is refused before its entries are made."""

from collections.abc import Mapping
from typing import Any

from kpi.errors import InputError
from kpi.evolution.defaults import MOST_POPULATION
from kpi.problems.fronts import MOST_FILTERED_POINTS, check_points, is_unfiltered_sample
from kpi.study.planning.spec import Spec

MOST_RUNS = 1_000_000
MOST_GENERATIONS = 10**9
MOST_EVALUATIONS = 10**12
MOST_HISTORY = 1_000
# A run holds its snapshots in memory, and so does its checkpoint: 160 MB at this limit.
MOST_SNAPSHOT_VALUES = 20_000_000


def check_size(spec: Spec, instances: int, methods: int, algorithms: int) -> None:
    if search := spec.identification:
        check_points(search.points)
        if search.protocol and is_unfiltered_sample(search.points):
            raise InputError(
                f"The paper's protocol takes fronts of up to {MOST_FILTERED_POINTS:,} points. "
                'Lower "points", or leave "protocol" out.'
            )
    if stage := spec.evolution:
        if not 2 <= (stage.population or 2) <= MOST_POPULATION:
            raise InputError(f'"population" must be from 2 to {MOST_POPULATION:,}. Correct it.')
        limits = {
            "generations": MOST_GENERATIONS,
            "evaluations": MOST_EVALUATIONS,
            "history": MOST_HISTORY,
        }
        for key, most in limits.items():
            if (getattr(stage, key) or 0) > most:
                raise InputError(f'"{key}" must be at most {most:,}. Lower it.')
    runs = instances * algorithms * (stage.seeds if stage else 0)
    for count, noun, fewer in (
        (runs, "runs", 'Lower "seeds", sweep fewer values'),
        (instances * methods, "searches", "Sweep fewer values"),
    ):
        if count > MOST_RUNS:
            raise InputError(
                f"The spec asks for {count:,} {noun}, and the limit is {MOST_RUNS:,}. {fewer}, or "
                "divide the instances among several studies."
            )


def check_history(history: int, algorithm_settings: Mapping[str, Any], objectives: int) -> None:
    values = history * algorithm_settings.get("population", 0) * objectives
    if values > MOST_SNAPSHOT_VALUES:
        raise InputError(
            f"A run's snapshots hold {values:,} values, and the limit is {MOST_SNAPSHOT_VALUES:,}. "
            'Lower "history".'
        )
