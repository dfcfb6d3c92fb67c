"""Escape, quote and shorten users' text for messages, tables and figures."""

import unicodedata
from collections.abc import Iterable

# Scripts such as Persian need the two joiners. Other format characters can hide or reorder text.
_JOINERS = "\u200c\u200d"
_UNPRINTABLE = {"Cc", "Cf", "Cs", "Zl", "Zp"}
_LONGEST_QUOTE = 60
_MOST_QUOTED = 8


def printable(text: object, limit: int | None = None) -> str:
    """Return the text on one line, with control characters escaped and the middle cut to fit."""
    shown = str(text)
    if not shown.isprintable():
        shown = "".join(map(_escaped, shown))
    if limit is not None and len(shown) > limit:
        # Long names tend to differ at their ends.
        tail = (limit - 3) // 3
        shown = f"{shown[: limit - 3 - tail]}...{shown[len(shown) - tail :]}"
    return shown


def _escaped(character: str) -> str:
    if unicodedata.category(character) not in _UNPRINTABLE or character in _JOINERS:
        return character
    return " " if character in "\t\r\n" else character.encode("unicode_escape").decode()


def quoted(text: str) -> str:
    return f'"{printable(text, _LONGEST_QUOTE)}"'


def quote_all(names: Iterable[str]) -> str:
    """Quote the first few names, and count the rest."""
    every = list(names)
    more = f" and {len(every) - _MOST_QUOTED:,} more" if len(every) > _MOST_QUOTED else ""
    return ", ".join(map(quoted, every[:_MOST_QUOTED])) + more


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
