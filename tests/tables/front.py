"""A small front, and the means to save it and read it back."""

from dataclasses import fields

import numpy as np
import pytest

from kpi.errors import InputError
from kpi.options import Options
from kpi.tables import ReadOptions, read_table

COST = [5200.5, 1200.25, 3100.75, 950.5, 8400.0, 2050.5, 4100.25, 6900.5]
MASS = [6.5, 19.25, 9.75, 24.5, 4.25, 12.5, 8.5, 5.75]
POINTS = np.column_stack([COST, MASS])
NAMES = [f"D{row}" for row in range(len(COST))]


def lines(form, header=None):
    """The front as text. `form` may use {c}, {m}, {name}, {i} and {n}, which is i + 1."""
    rows = [
        form.format(c=c, m=m, name=name, i=i, n=i + 1)
        for i, (name, c, m) in enumerate(zip(NAMES, COST, MASS, strict=True))
    ]
    return "".join(f"{line}\n" for line in ([header] if header else []) + rows)


CLEAN = lines("{name},{c},{m}", "design,cost,mass")


def german(text):
    return text.translate(str.maketrans(".,", ",."))


def read(paths, objectives=None, maximize=None, where=(), stream=False, **given):
    """Read as the command does. The keywords are those of `Options` and of `ReadOptions`."""
    reading = {f.name: given.pop(f.name) for f in fields(ReadOptions) if f.name in given}
    return read_table(
        paths if isinstance(paths, list) else [paths],
        Options(
            objectives=objectives or None,
            maximize=maximize,
            where=where,
            **given,
            from_command=True,
        ),
        ReadOptions(**reading),
        stream=stream,
    )


def blocks(table):
    return [shard.load() for shard in table.shards()]


def points(table):
    return np.concatenate([block.points for block in blocks(table)])


def rows(table):
    every = [block.rows_at(np.arange(len(block.points))) for block in blocks(table)]
    return np.concatenate(every).tolist()


def skipped(table):
    counts = {}
    for block in blocks(table):
        for reason, count in block.skipped.items():
            counts[reason] = counts.get(reason, 0) + count
    return counts


def notes(table):
    return " ".join(table.notes)


def assert_is_the_front(table, objectives=("cost", "mass")):
    assert table.objectives == objectives
    np.testing.assert_array_equal(points(table), POINTS)
    assert rows(table) == list(range(len(POINTS)))


def assert_refused(words, *arguments, **options):
    with pytest.raises(InputError) as caught:
        blocks(read(*arguments, **options))
    for word in words:
        assert word in str(caught.value)
