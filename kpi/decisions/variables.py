"""Which design variables are constant on the front or steady near the pick, and which vary."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from math import comb
from typing import Any

import numpy as np

from kpi.arrays import Floats, Ints
from kpi.decisions.decision import Decision

_FEWEST_NEIGHBOURS, _MOST_NEIGHBOURS = 3, 20
_SAMPLE_ROWS = 400
# To say that every row agrees, every row is read.
_MOST_ROWS_READ = 20_000
# A number is steady if the neighbours span at most this share of what the front's rows span,
_STEADY = 0.15
# and rows drawn at random would be as close at most this often: in it, and in any of the columns.
_CHANCE, _CHANCE_OF_ANY = 0.01, 0.05
_COUNTED = r"(trial|run|design|row|job|config(uration)?|solution|candidate|experiment|sample|case)"
_SERIAL = re.compile(
    rf"(.*_)?(id|uid|idx)|({_COUNTED}_?)?(id|no|nr|num|number|index)?|unnamed_\d+|index_level_\d+"
)


@dataclass(frozen=True)
class Variable:
    name: str
    steady: bool
    # Among the neighbours: a number's lowest and highest value, or a text's distinct values.
    values: tuple[Any, ...]
    # Whether every row of the front has the same value.
    shared: bool = False


def numbers_rows(heading: str) -> bool:
    """Whether a heading is that of serial numbers, as "trial" is and "run time" is not."""
    words = re.sub(r"(?<=[a-z])(?=[A-Z])|[\W_]+", "_", heading).strip("_").lower()
    return bool(_SERIAL.fullmatch(words))


def variables_near_pick(decision: Decision) -> tuple[int, list[Variable]]:
    """How many rows were compared (the tenth of the front nearest the pick), and the variables.

    A column that only names or counts the rows is left out, and so is one in which the neighbours
    are close, but no closer than chance would make them.
    """
    size = len(decision.front_values)
    if decision.labels is None or size < 2 or not decision.front_is_whole:
        return 0, []
    if not _candidates(decision, decision.front_rows[:1]):
        return 0, []
    count = min(max(size // 10, _FEWEST_NEIGHBOURS), _MOST_NEIGHBOURS)
    if size < 2 * count:
        count = 0
    rows = _nearest_and_others(decision, count)
    columns = {name: _texts(cells) for name, cells in _candidates(decision, rows).items()}
    varying = {name: texts for name, texts in columns.items() if len(set(texts)) > 1}
    found = _shared(decision, [name for name in columns if name not in varying])
    if count:
        judged = [_compare(name, texts, count, rows) for name, texts in varying.items()]
        tried = [each for each in judged if each]
        most = min(_CHANCE, _CHANCE_OF_ANY / max(len(tried), 1))
        found += [variable for variable, chance in tried if not variable.steady or chance <= most]
    return count, found


def _candidates(decision: Decision, rows: Ints) -> Mapping[str, Sequence[Any]]:
    """The labels that may be variables. Only a `kpi.Problem` says which are."""
    assert decision.labels is not None
    labels, known = decision.labels(rows), decision.design_columns
    return {name: labels[name] for name in known.variables if name in labels} if known else labels


def _nearest_and_others(decision: Decision, count: int) -> Ints:
    scale, size = decision.scale, len(decision.front_values)
    steps = scale.by_objective(decision.front_values) - scale.by_objective(
        decision.pick.point[None]
    )
    nearest = np.argpartition(np.abs(steps, out=steps).sum(axis=0), count)[:count]
    others = np.setdiff1d(np.arange(0, size, -(-size // _SAMPLE_ROWS)), nearest)
    return decision.front_rows[np.concatenate([nearest, others])]


def _shared(decision: Decision, names: list[str]) -> list[Variable]:
    assert decision.labels is not None
    if not names or len(decision.front_values) > _MOST_ROWS_READ:
        return []
    columns = decision.labels(np.union1d(decision.front_rows, decision.off_scale_rows))
    distinct = {name: tuple(set(_texts(columns[name]))) for name in names}
    return [
        Variable(name, True, texts, shared=True)
        for name, texts in distinct.items()
        if len(texts) == 1 and texts[0]
    ]


def _compare(name: str, texts: list[str], count: int, rows: Ints) -> tuple[Variable, float] | None:
    """The variable among the first `count` rows, and the share of such sets that is as close."""
    distinct, sets = len(set(texts)), comb(len(texts), count)
    if distinct == len(texts) and numbers_rows(name) and all(map(str.isdecimal, texts)):
        return None
    numbers = _numbers(texts)
    if numbers is None:
        if distinct >= 0.8 * len(texts):
            return None
        near, sizes = tuple(sorted(set(texts[:count]))), Counter(texts)
        # No likelier than that they agree on a value which is no more common than theirs.
        agreeing = sum(comb(size, count) for size in sizes.values() if size <= sizes[near[0]])
        return Variable(name, len(near) == 1, near), agreeing / sets
    finite = np.isfinite(numbers)
    near_numbers, ascending = numbers[:count][finite[:count]], np.sort(numbers[finite])
    if len(near_numbers) == 0 or np.ptp(numbers - rows) == 0:
        return None
    span, count = np.ptp(near_numbers), len(near_numbers)
    # Each set is counted at its lowest row.
    reach = np.searchsorted(ascending, ascending + span * (1 + 1e-9), "right")
    close = sum(comb(int(end) - at - 1, count - 1) for at, end in enumerate(reach))
    ends = tuple(sorted({float(near_numbers.min()), float(near_numbers.max())}))
    is_steady = bool(span <= _STEADY * np.ptp(ascending))
    return Variable(name, is_steady, ends), close / comb(len(ascending), count)


def _texts(cells: Sequence[Any]) -> list[str]:
    return ["" if cell is None else str(cell) for cell in cells]


def _numbers(texts: Sequence[str]) -> Floats | None:
    try:
        return np.array([float(text or "nan") for text in texts])
    except ValueError:
        return None
