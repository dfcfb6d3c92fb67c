"""How large an input may be, and how a damaged one is refused. Limits lie well above real use."""

from collections.abc import Iterator
from contextlib import contextmanager

from kpi.errors import InputError
from kpi.wording import printable

MOST_COLUMNS = 16_384
LONGEST_LINE = 4 * 2**20
# Parquet is streamed, and has no such limit.
LARGEST_FILE = 2 * 2**30
LARGEST_UNPACKED_WORKBOOK = 2**30
MOST_SHEET_CELLS = 50_000_000
# A longer list in a cell is a payload, such as a time series, and is not unfolded into columns.
LONGEST_VECTOR = 200


@contextmanager
def refuse_on_failure(fault: str, remedy: str) -> Iterator[None]:
    """Turn the many ways in which a library fails on a damaged file into one message."""
    try:
        yield
    except (InputError, MemoryError):
        raise
    except Exception as error:
        raise InputError(f"{fault} ({printable(str(error).strip(), 200)}). {remedy}") from None
