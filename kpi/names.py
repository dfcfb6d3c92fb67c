"""Match what the user typed to a column, a sheet or a variable."""

import re
import unicodedata
from collections.abc import Collection, Iterable, Sequence

from kpi.errors import InputError, unknown_name
from kpi.wording import printable, quote_all, quoted


class ColumnChoiceError(InputError):
    """A fault that other columns avoid. Its text stops before the flag that chooses them."""

    def naming(self, flags: str) -> str:
        return f"{self.args[0]} with {flags}."

    def __str__(self) -> str:
        return self.naming("--objectives")


def folded(name: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())


def without_brackets(name: str) -> str:
    return re.sub(r"\s*(?:\([^()]*\)|\[[^\[\]]*\])$", "", name)


def matching(word: str, names: Collection[str]) -> list[str]:
    """The columns of that name: exactly, else in any letter case, else without a unit."""
    return (
        [name for name in names if name == word]
        or [name for name in names if folded(name) == folded(word)]
        or [name for name in names if folded(without_brackets(name)) == folded(word)]
    )


def find_column(word: str, names: Collection[str]) -> str:
    """The column with that name or, failing that, at that position counted from 1."""
    found = matching(word, names)
    if len(found) > 1:
        raise InputError(f"{quoted(word)} may mean any of {quote_all(found)}. Name one in full.")
    if found:
        return found[0]
    if re.fullmatch("[0-9]{1,9}", word):
        if not 1 <= int(word) <= len(names):
            raise InputError(
                f"There is no column {word}. Columns count from 1 to {len(names)}, or go by name: "
                f"{quote_all(names)}."
            )
        return list(names)[int(word) - 1]
    raise unknown_name("column", printable(word), names)


def find_columns(lists: Iterable[str], names: Collection[str]) -> list[str]:
    """The columns in lists such as "cost,mass". A name may itself contain commas."""
    found = []
    for text in lists:
        parts = text.split(",")
        while parts:
            joined = (n for n in range(len(parts), 1, -1) if matching(",".join(parts[:n]), names))
            length = next(joined, 1)
            if word := ",".join(parts[:length]).strip():
                found.append(find_column(word, names))
            parts = parts[length:]
    return found


def choose_part(source: str, parts: str, names: Sequence[str], wanted: str | None) -> str:
    """The one of a file's sheets or arrays that --sheet names, or its only one."""
    if wanted is None:
        if len(names) == 1:
            return names[0]
        raise InputError(
            f"{source} has {len(names)} {parts} that may hold the results: {quote_all(names)}. "
            "Choose one with --sheet."
        )
    found = matching(wanted, names)
    if len(found) == 1:
        return found[0]
    if re.fullmatch("[0-9]{1,9}", wanted) and 1 <= int(wanted) <= len(names):
        return names[int(wanted) - 1]
    raise InputError(
        f"{source} has no {quoted(wanted)} among its {parts}: {quote_all(names)}. Correct --sheet."
    )
