"""Match what the user calls a column or a sheet to its exact name."""

import re
import unicodedata
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass
from numbers import Integral
from typing import Any, TypeAlias

from kpi.errors import InputError, unknown_name
from kpi.wording import printable, quote_all, quoted

# A column's name, or its position from 0.
Column: TypeAlias = str | int


class ColumnChoiceError(InputError):
    """An error whose remedy is to choose other columns. Each command adds its flags for that."""

    def naming(self, flags: str) -> str:
        return f"{self.args[0]} with {flags}."

    def __str__(self) -> str:
        return self.naming("--objectives")


def numbered_names(width: int) -> list[str]:
    """Return f1, f2, … for columns without names."""
    return [f"f{position + 1}" for position in range(width)]


def folded(name: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())


def without_brackets(name: str) -> str:
    return re.sub(r"\s*(?:\([^()]*\)|\[[^\[\]]*\])$", "", name)


def words_of(name: str) -> list[str]:
    """Cut "valAcc_top1 (%)" into val, acc, top and 1. A remark in brackets is dropped."""
    bare = re.sub(r"(?<=\S)\s*(?:\([^()]*\)|\[[^\[\]]*\])$", "", name)
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z])|(?<=[a-z]{3})(?=[A-Z])", " ", bare)
    return re.findall(r"[^\W\d_]+|\d+", spaced.casefold().replace("²", "2"))


def spaced_words(name: str) -> str:
    return " ".join(words_of(name))


def matching(word: str, names: Collection[str]) -> list[str]:
    """List the names that match: exactly, else in any letter case, else without a unit."""
    return (
        [name for name in names if name == word]
        or [name for name in names if folded(name) == folded(word)]
        or [name for name in names if folded(without_brackets(name)) == folded(word)]
    )


@dataclass(frozen=True)
class Resolver:
    """Finds the columns that options mention, by the same rules for the command and for Python.

    Only numbers differ. At the command, "2" is the second of all columns. In Python, 2 is a
    position from 0: among the objectives where one is wanted, and otherwise among all columns.
    """

    names: tuple[str, ...]
    objectives: tuple[str, ...] = ()
    from_command: bool = True

    def column(self, column: Column) -> str:
        if not isinstance(column, str):
            return self.names[_position(column, self.names)]
        found = matching(column, self.names)
        if len(found) > 1:
            raise InputError(
                f"{quoted(column)} may mean any of {quote_all(found)}. Name one in full."
            )
        if found:
            return found[0]
        if not (self.from_command and re.fullmatch("[0-9]{1,9}", column)):
            raise unknown_name("column", printable(column), self.names)
        if not 1 <= int(column) <= len(self.names):
            raise InputError(
                f"There is no column {column}. Columns count from 1 to {len(self.names)}, or go by "
                f"name: {quote_all(self.names)}."
            )
        return self.names[int(column) - 1]

    def columns(self, columns: Iterable[Column]) -> list[str]:
        return [self.column(column) for column in self.split(columns)]

    def chosen_objectives(self, columns: Iterable[Column]) -> list[str]:
        """The columns that the option `objectives` lists."""
        chosen = self.columns(columns)
        if twice := [name for name in chosen if chosen.count(name) > 1]:
            raise InputError(f"--objectives names {quoted(twice[0])} twice. Name each column once.")
        return chosen

    def objective(self, column: Column) -> int:
        """The position among the objectives of a column that must be one."""
        if not isinstance(column, str):
            return _position(column, self.objectives)
        if (name := self.column(column)) not in self.objectives:
            raise ColumnChoiceError(
                f"{quoted(name)} is not among the objectives ({quote_all(self.objectives)}). "
                "Correct it, or choose the columns"
            )
        return self.objectives.index(name)

    def means_all(self, given: Any) -> bool:
        """Whether an option is True, or the word "all" where no column has that name."""
        if not isinstance(given, tuple):
            return given is True
        return [str(word).casefold() for word in given] == ["all"] and not matching(
            "all", self.names
        )

    def split(self, columns: Iterable[Column]) -> Iterator[Column]:
        """Split the command's lists, such as "cost,mass". A name may itself contain commas."""
        for column in columns:
            if not (self.from_command and isinstance(column, str)):
                yield column
                continue
            parts = column.split(",")
            while parts:
                lengths = range(len(parts), 1, -1)
                length = next((n for n in lengths if matching(",".join(parts[:n]), self.names)), 1)
                if word := ",".join(parts[:length]).strip():
                    yield word
                parts = parts[length:]


def find_column(word: str, names: Collection[str]) -> str:
    """Return the column with that name or, failing that, at that position counted from 1."""
    return Resolver(tuple(names)).column(word)


def _position(column: Any, names: Sequence[str]) -> int:
    m = len(names)
    if isinstance(column, bool) or not isinstance(column, Integral) or not -m <= int(column) < m:
        raise InputError(
            f"{column!r} is none of {quote_all(names)}. Give a name, or a position from 0 to "
            f"{m - 1}."
        )
    return int(column) % m


def choose_member(source: str, parts: str, names: Sequence[str], wanted: str | None) -> str:
    """Return the sheet, array or study of a file that --sheet names, or its only one."""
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
