"""What all readers share: their options, their result, and the limits on its size."""

from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace

import pyarrow as pa

from kpi.arrays import Bools
from kpi.decisions.decision import DesignColumns
from kpi.errors import InputError
from kpi.names import ColumnChoiceError, folded
from kpi.tables import arrow
from kpi.wording import printable, quote_all, quoted

MOST_COLUMNS = 16_384
MOST_SHEET_CELLS = 50_000_000
# A longer list in a cell is a payload, such as a time series, and is not unfolded into columns.
LONGEST_VECTOR = 200


# What a data frame's index is called, having no name of its own.
INDEX = "index"
# The sheets of a workbook that --output writes. The first is its table, as in the other formats.
ANSWER_SHEETS = ("Knees", "Pick")


@dataclass(frozen=True)
class ReadOptions:
    """How to read a file. An option that is None is detected from the content."""

    sheet: str | None = None
    separator: str | None = None
    decimal: str | None = None
    header: bool | None = None
    encoding: str | None = None
    # Whether the file has a row for each objective and a column for each solution.
    transpose: bool = False


def row_place(row: int) -> str:
    return f"row {row}"


@dataclass(frozen=True, eq=False)
class Sheet:
    """The data rows of one file, column by column, before any column has a role."""

    source: str
    columns: Mapping[str, pa.ChunkedArray]
    # Where the user finds a data row in the file, such as "line 8".
    place: Callable[[int], str] = row_place
    has_header: bool = True
    # Programs that write decimal commas part their fields with semicolons.
    separator: str | None = None
    # What a row of units says, by folded name.
    units: Mapping[str, str] = field(default_factory=dict)
    # A formula that no spreadsheet has computed yet reads as an empty cell.
    may_have_formulas: bool = False
    # What the file itself declares, if it does.
    objectives: tuple[str, ...] = ()
    maximized: tuple[str, ...] = ()
    # If the rows are a `kpi.Problem`'s designs, `rejected` is complete, and no name is a mark.
    design_columns: DesignColumns | None = None
    # Columns that are objectives only if the user says so, such as a data frame's index.
    labels: tuple[str, ...] = ()
    # Whether a value that is not finite is an error, and not a reason to skip its row.
    refuses_missing: bool = False
    # What a row of directions below the header says, by folded name.
    direction_row: Mapping[str, str] = field(default_factory=dict)
    # The rows that are no candidates, by reason.
    rejected: Mapping[str, Bools] = field(default_factory=dict)
    # How many rows of totals and remarks were cut from the end.
    footer_rows: int = 0
    notes: tuple[str, ...] = ()

    def __len__(self) -> int:
        return len(next(iter(self.columns.values()), ()))

    def cell(self, name: str, row: int) -> str:
        return arrow.to_texts(self.columns[name][row : row + 1])[0]


def check_width(source: str, width: int) -> None:
    if width > MOST_COLUMNS:
        raise InputError(
            f"{source} has {width:,} columns, and the limit is {MOST_COLUMNS:,}. "
            "Save fewer or, if each column holds a solution, pass --transpose."
        )


def distinct_names(header: Sequence[str]) -> list[str]:
    """Tidy names. A nameless column is "column 3", and duplicates are "mass [2]" and "mass [5]"."""
    names = [printable(" ".join(name.replace("\ufeff", "").split())) for name in header]
    unnamed = "__index_level_0__" if "__index_level_0__" in names else ""
    if INDEX not in names and (unnamed or names[:1] == [""]):
        names[names.index(unnamed)] = INDEX
    counts = Counter(names)
    taken = set(names)
    for position, name in enumerate(names):
        if not name or counts[name] > 1:
            new = f"{name} [{position + 1}]" if name else f"column {position + 1}"
            while new in taken:
                new += "'"
            names[position] = new
            taken.add(new)
    return names


def sheet_of(
    source: str,
    columns: Iterable[tuple[str, pa.ChunkedArray]],
    place: Callable[[int], str] = row_place,
) -> Sheet:
    """Make a sheet of named columns, whose names may be untidy or repeat."""
    pairs = list(columns)
    check_width(source, len(pairs))
    names = distinct_names([name for name, _ in pairs])
    return Sheet(source, dict(zip(names, (column for _, column in pairs), strict=True)), place)


def align_columns(sheet: Sheet, names: Sequence[str], needed: Sequence[str]) -> Sheet:
    """Spell the sheet's columns as in `names`, whatever their order and letter case."""
    if list(sheet.columns) == list(names) and set(needed) <= set(names):
        return sheet
    spellings = {folded(name): name for name in names if name not in sheet.columns}
    columns = {
        name if name in names else spellings.get(folded(name), name): column
        for name, column in sheet.columns.items()
    }
    for name in needed:
        if name not in columns:
            raise ColumnChoiceError(
                f"{sheet.source} has no column {quoted(name)}, only {quote_all(sheet.columns)}. "
                "Rename its columns, or choose among those that every file has"
            )
    return replace(sheet, columns=columns)
