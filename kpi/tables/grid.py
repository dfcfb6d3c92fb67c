"""Rows of typed cells, as a workbook or a JSON array of arrays holds them."""

from collections.abc import Callable, Sequence
from itertools import zip_longest

from kpi.tables import arrow
from kpi.tables.layout import HEAD_ROWS, find_layout, named_columns
from kpi.tables.sheet import Sheet, check_width


def read_grid(
    source: str, grid: Sequence[Sequence[object]], place: Callable[[int], str], header: bool | None
) -> Sheet:
    """`place` words the position of one of the grid's rows."""
    filled = [number for number, row in enumerate(grid) if any(map(_is_filled, row))]
    if not filled:
        return Sheet(source, {})
    check_width(source, max(map(len, grid)))
    head = [
        [arrow.cell_text(cell).strip() for cell in grid[number]] for number in filled[:HEAD_ROWS]
    ]
    layout = find_layout(source, head, header)
    body = filled[layout.first :]
    columns = [
        arrow.from_values(cells) for cells in zip_longest(*(grid[number] for number in body))
    ]
    return Sheet(
        source,
        named_columns(layout, columns),
        lambda row: place(body[row]),
        has_header=layout.header is not None,
        units=layout.units_by_name(),
        notes=layout.notes,
    )


def _is_filled(cell: object) -> bool:
    return not isinstance(cell, str) or bool(cell.strip())
