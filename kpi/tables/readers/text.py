"""CSV and other text with one row a line."""

import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import islice, pairwise

import pyarrow as pa
import pyarrow.csv

from kpi.errors import InputError
from kpi.names import numbered_names
from kpi.tables import arrow
from kpi.tables.cells import parse_number
from kpi.tables.layout import HEAD_ROWS, Layout, find_layout, make_sheet, read_grid
from kpi.tables.readers import moea
from kpi.tables.readers.lines import (
    LONGEST_LINE,
    SPACES,
    WIDE_SPACES,
    Record,
    check_last_line,
    find_separator,
    records,
    split,
)
from kpi.tables.sheet import ReadOptions, Sheet, check_width, row_place
from kpi.tables.totals import is_remark, is_summary, without_totals
from kpi.wording import counted

_SERIES_FOOTER = re.compile(rb"\n(?:Name: .*, )?dtype: \w+\s*\Z")


def read_text(source: str, data: bytes, options: ReadOptions) -> Sheet:
    """Read UTF-8 text with Unix line ends."""
    _check_line_lengths(source, data)
    separator = options.separator
    # Excel's way to name the separator. The line stays, so that line numbers hold.
    if declared := re.match(rb'"?sep=([\t -~])"?[,;]*(?=\n)', data, re.IGNORECASE):
        separator = separator or declared[1].decode()
        data = data[declared.end() :]
    if footer := _SERIES_FOOTER.search(data, max(len(data) - 300, 0)):
        data = data[: footer.start() + 1]
    separator = separator or find_separator(data)

    if options.transpose:
        long = [record for record in records(source, data, separator) if record.cells[1:]]
        if odd := [record for record in long if len(record.cells) != len(long[-1].cells)]:
            raise _wrong_length(source, odd[0], len(long[-1].cells), "the last has")
        grid = [record.cells for record in long]
        sheet = replace(read_grid(source, grid, row_place, options), separator=separator)
        return without_totals(sheet, options.decimal)

    data, notes = check_last_line(data, separator)
    head = _head(source, data, separator)
    rows = [record for record in head if record.cells]
    if not rows:
        return Sheet(source, {})
    check_width(source, max(len(record.cells) for record in rows))
    comments = [r.comment for r in head if r.comment and r.line < rows[0].line]
    is_moea = moea.declares_objectives(comments)
    header = False if is_moea else options.header
    # With --header, a line such as "% loss,cost" above a row of numbers is no comment.
    names = split(comments[-1], separator) if header and comments and separator.strip() else []
    is_named = len(names) == len(rows[0].cells) > 1 and any(map(parse_number, rows[0].cells))
    layout = find_layout(source, [record.cells for record in rows], False if is_named else header)
    layout = replace(layout, header=names) if is_named else layout
    if layout.first == len(rows):
        return Sheet(source, {})
    if layout.header is None and header is None:
        _check_not_one_column(source, rows, layout, separator)
        layout = _with_commented_header(layout, comments, separator)
    layout = _with_header_fitted(source, layout, rows, separator)
    first_line = rows[layout.first].line

    def place(row: int) -> str:
        lines = (record.line for record in records(source, data, separator) if record.cells)
        return f"line {next(islice(lines, layout.first + row, None))}"

    columns = _regular_columns(data, first_line, separator, layout.width)
    if columns is None:
        body = [record for record in records(source, data, separator) if record.line >= first_line]
        columns = _columns(source, body, layout)
        layout = replace(layout, notes=layout.notes + _notes_on_blank_lines(body, layout))
    sheet = make_sheet(source, layout, columns, place)
    sheet = replace(sheet, separator=separator, notes=sheet.notes + notes)
    if is_moea:
        return moea.with_declared_columns(sheet, comments)
    return without_totals(sheet, options.decimal)


def _check_line_lengths(source: str, data: bytes) -> None:
    start = 0
    while len(data) - start > LONGEST_LINE:
        end = data.rfind(b"\n", start, start + LONGEST_LINE + 1)
        if end < 0:
            line = data.count(b"\n", 0, start) + 1
            raise InputError(
                f"{source}, line {line}: the line is longer than the limit of "
                f"{LONGEST_LINE // 2**20} MiB. Save the file with one line for each solution."
            )
        start = end + 1


def _head(source: str, data: bytes, separator: str) -> list[Record]:
    head, rows, cells = [], 0, 0
    for record in records(source, data, separator):
        if record.cells or record.comment:
            head.append(record)
        rows += bool(record.cells)
        cells += len(record.cells)
        if rows == HEAD_ROWS or (rows > 20 and cells > 100 * HEAD_ROWS):
            break
    return head


def _check_not_one_column(source: str, rows: list[Record], layout: Layout, separator: str) -> None:
    """Refuse one name above lines such as 12,5: it is one column with decimal commas."""
    if separator == "," and layout.width == 2 and layout.first:
        above = rows[layout.first - 1]
        cells = [cell.lstrip("-") for record in rows[layout.first :] for cell in record.cells]
        adjacent = above.line + 1 == rows[layout.first].line
        if adjacent and len(above.cells) == 1 and all(map(str.isdigit, cells)):
            raise InputError(
                f"{source} seems to have one column, with decimal commas, and at least two "
                f"objectives are needed. If line {above.line} is a title, pass --no-header."
            )


def _with_commented_header(layout: Layout, comments: Sequence[str], separator: str) -> Layout:
    """Take the names from the last comment above the numbers, as NumPy and gnuplot write."""
    if layout.first or not comments or comments[-1][0] not in "#%":
        return layout
    bare = comments[-1].lstrip("#%").strip()
    candidates = [split(bare, candidate) for candidate in (separator, ",", SPACES, WIDE_SPACES)]
    if not separator.startswith(SPACES) and (whole := split(comments[-1], separator))[0] == "#":
        candidates.insert(0, whole)
    for names in candidates:
        if len(names) == layout.width > 1 and not any(
            not name or parse_number(name) or name[-1] in ":=" for name in names
        ):
            note = "The columns' names are taken from the comment above them."
            return replace(layout, header=names, notes=(note,))
    return layout


def _with_header_fitted(source: str, layout: Layout, rows: list[Record], separator: str) -> Layout:
    """Make the header as wide as the rows, or say why the two do not belong together."""
    if layout.header is None:
        return layout
    names = list(layout.header)
    body = [record.cells for record in rows[layout.first :]]
    if separator == SPACES and len(names) > layout.width:
        # "cost (EUR) mass (kg)"
        names = re.findall(r"\S+(?: [(\[][^)\]]*[)\]])?", " ".join(names))
    if separator == SPACES and len(names) > layout.width:
        note = (
            f"Line {rows[layout.first - 1].line} has more words than there are columns, so the "
            "columns go by number."
        )
        return replace(layout, header=None, notes=(*layout.notes, note))
    if len(names) == layout.width - 1 and _starts_with_row_names(body, layout):
        names.insert(0, "")
    if any(cell for row in body[:1] + body[len(body) // 2 :] for cell in row[len(names) :]):
        long = next(r for r in rows[layout.first :] if any(r.cells[len(names) :]))
        raise _wrong_length(source, long, len(names), "the header has")
    width = max(layout.width, len(names))
    return replace(layout, header=names + [""] * (width - len(names)), width=width)


def _starts_with_row_names(body: Sequence[Sequence[str]], layout: Layout) -> bool:
    """Whether each row starts with a name or number that has no heading, as R writes it."""
    firsts = [row[0] for row in body]
    if not any(row[-1] for row in body) or len(set(firsts)) < len(firsts):
        return False
    counting = any(firsts == [str(start + row) for row in range(len(body))] for start in (0, 1))
    # "1" beside "234.5" may be one number with its thousands grouped, not a cell too many.
    pairs = (" ".join(pair) for row in body for pair in pairwise(row[1:]))
    grouped = any(re.fullmatch(r"-?[0-9]{1,3} [0-9]{3}(\.[0-9]*)?", pair) for pair in pairs)
    fractions = all("." in "".join(row[1:]) for row in body[:5])
    return counting or (0 not in layout.numeric and fractions and not grouped)


def _regular_columns(
    data: bytes, first_line: int, separator: str, width: int
) -> list[pa.ChunkedArray] | None:
    """Parse a body of nothing but rows with Arrow, which is quick. Return None for any other."""
    start = 0
    for _ in range(first_line - 1):
        start = data.index(b"\n", start) + 1
    end = len(data)
    while data[end - 1] == ord("\n"):
        end -= 1
    has_tabs = separator == SPACES and data.find(b"\t", start) >= 0
    if has_tabs or separator == WIDE_SPACES or not separator.isascii():
        return None
    if separator == SPACES:
        width = data[start : start + LONGEST_LINE].partition(b"\n")[0].count(b" ") + 1
    names, has_quotes = numbered_names(width), data.find(b'"', start) >= 0
    try:
        table = pyarrow.csv.read_csv(
            pa.BufferReader(pa.py_buffer(data).slice(start, min(end + 1, len(data)) - start)),
            pyarrow.csv.ReadOptions(column_names=names, block_size=LONGEST_LINE + 1),
            pyarrow.csv.ParseOptions(
                delimiter=separator, newlines_in_values=has_quotes, ignore_empty_lines=False
            ),
            pyarrow.csv.ConvertOptions(
                column_types=dict.fromkeys(names, pa.string()),
                null_values=[""],
                strings_can_be_null=True,
                check_utf8=False,
            ),
        )
    except pa.ArrowInvalid:
        return None
    columns = table.columns
    if separator == SPACES:
        columns = [column for column in columns if column.null_count < len(column)]
        if any(column.null_count for column in columns):
            return None
    return None if _has_irregular_rows(columns, has_quotes) else columns


def _has_irregular_rows(columns: list[pa.ChunkedArray], has_quotes: bool) -> bool:
    """Whether a row may be blank or a comment, or has quotes that Arrow misreads."""
    if all(column.null_count for column in columns):
        return True
    marks = [(columns[0], r"^\s*(?:#|//|%|```|$|[-=:+]{3})")]
    marks += [(second, r"^\s*(?:$|[-=:]{3})") for second in columns[1:2] if columns[0].null_count]
    marks += [(column, r'^\s+"|\n') for column in columns if has_quotes]
    return any(arrow.matches(column, pattern).any() for column, pattern in marks)


def _columns(source: str, body: list[Record], layout: Layout) -> list[pa.ChunkedArray]:
    rows = [record for record in body if record.cells]
    for record in rows:
        cells = record.cells
        if len(cells) == layout.width:
            continue
        if not any(map(parse_number, cells[1:])) and is_remark([remark := " ".join(cells)]):
            cells[:] = [remark]
        # Programs drop empty labels from a row's end. Without a number, the rest may have shifted.
        elif any(cells[layout.width :]) or (
            len(cells) <= max(layout.numeric, default=-1) and not is_summary(cells[0])
        ):
            raise _wrong_length(source, record, layout.width, "the other rows have")
        cells[:] = (cells + [""] * layout.width)[: layout.width]
    return [arrow.from_texts(texts) for texts in zip(*(r.cells for r in rows), strict=True)]


def _wrong_length(source: str, record: Record, width: int, others: str) -> InputError:
    return InputError(
        f"{source}, line {record.line}: the row has {counted(len(record.cells), 'cell')} and "
        f"{others} {width}. Complete the row, put quotes round a cell that contains the separator "
        "(such as a number with a comma), or name the separator with --separator."
    )


def _notes_on_blank_lines(body: list[Record], layout: Layout) -> tuple[str, ...]:
    """Note the blank lines or comments among the rows, with which optimisers separate runs."""
    runs = 1 + sum(bool(b.cells and not a.cells) for a, b in pairwise(body))
    if runs == 1:
        return ()
    if layout.header is None or len(layout.numeric) == layout.width:
        return (f"Blank lines or comments part {runs:,} runs. Their rows are pooled.",)
    if comments := [record for record in body if record.comment]:
        return (f"Passed over {counted(len(comments), 'comment')}, from line {comments[0].line}.",)
    return ()
