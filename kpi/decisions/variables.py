"""Which design variables stay nearly the same among the rows round the pick, and which vary."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from kpi.arrays import Floats
from kpi.decisions.decision import Decision

_FEWEST_NEIGHBOURS, _MOST_NEIGHBOURS = 3, 20
_SAMPLE_ROWS = 100
# A number is steady if the neighbours span at most this share of what the front's rows span.
_STEADY = 0.15
# The heading of a column that numbers the rows, in whatever order they now are.
COUNTER = re.compile(r"(?i)(^|[\W_])(id|no|nr|number|trial|run|design|index)($|[\W_])")


@dataclass(frozen=True)
class Variable:
    name: str
    steady: bool
    # Among the neighbours: a number's lowest and highest value, or a text's distinct values.
    values: tuple[Any, ...]


def variables_round_pick(decision: Decision) -> tuple[int, list[Variable]]:
    """How many rows were compared (the tenth of the front nearest the pick), and the variables.

    A column that is constant over the front, or that only names or counts the rows, is left out.
    """
    size = len(decision.front_rows)
    if decision.labels is None or size < 2 * _FEWEST_NEIGHBOURS or not decision.front_is_whole:
        return 0, []
    count = min(max(size // 10, _FEWEST_NEIGHBOURS), _MOST_NEIGHBOURS)
    if not decision.labels(decision.front_rows[:1]):
        return 0, []
    scale = decision.scale
    steps = scale.by_objective(decision.front_values) - scale.by_objective(
        decision.pick.point[None]
    )
    nearest = np.argpartition(np.abs(steps, out=steps).sum(axis=0), count)[:count]
    others = np.setdiff1d(np.arange(0, size, -(-size // _SAMPLE_ROWS)), nearest)
    rows = decision.front_rows[np.concatenate([nearest, others])]
    found = [_variable(name, cells, count, rows) for name, cells in decision.labels(rows).items()]
    return count, [variable for variable in found if variable]


def _variable(name: str, cells: Sequence[Any], count: int, rows: Any) -> Variable | None:
    texts = ["" if cell is None else str(cell) for cell in cells]
    distinct = len(set(texts))
    is_counter = distinct == len(texts) and COUNTER.search(name) and all(map(str.isdecimal, texts))
    if distinct == 1 or is_counter:
        return None
    numbers = _numbers(texts)
    if numbers is None:
        near = tuple(sorted(set(texts[:count])))
        return Variable(name, len(near) == 1, near) if distinct < 0.8 * len(texts) else None
    near_numbers = numbers[:count][np.isfinite(numbers[:count])]
    if len(near_numbers) == 0 or np.ptp(numbers - rows) == 0:
        return None
    span = np.ptp(numbers[np.isfinite(numbers)])
    ends = sorted({float(near_numbers.min()), float(near_numbers.max())})
    return Variable(name, bool(np.ptp(near_numbers) <= _STEADY * span), tuple(ends))


def _numbers(texts: list[str]) -> Floats | None:
    try:
        return np.array([float(text or "nan") for text in texts])
    except ValueError:
        return None
