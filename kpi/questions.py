"""Questions to the user, with the options that answer them."""

import re
import shlex
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any, TypeAlias

from kpi.errors import InputError

# Options by their keywords. Those under "where" add to the user's, and the others replace them.
Settings: TypeAlias = Mapping[str, Any]
# When it applies, as in "If more is better", and what to set then.
Answer: TypeAlias = tuple[str, Settings]

_FLAG = re.compile(r'"[^"]*"|--(objectives|maximize|minimize|where|keep-infeasible)\b')
# How to read a file, for which Python has no keywords.
_FILE_OPTIONS = frozenset({"decimal", "transpose"})


class Question(InputError):
    """An ambiguous input. Each answer is shown as a command, or as keyword arguments in Python."""

    def __init__(self, doubt: str, *answers: Answer) -> None:
        super().__init__(doubt, *answers)
        self.doubt, self.answers = doubt, answers

    def worded(self, spell: Callable[[Settings], str]) -> str:
        """Return the message, with each answer's options as `spell` writes them."""
        answers = (f"{lead}:\n  {spell(settings)}" for lead, settings in self.answers)
        return "\n".join([self.doubt, *answers])

    def __str__(self) -> str:
        return self.worded(_as_flags)


def _as_flags(settings: Settings) -> str:
    words: list[str] = []
    for keyword, value in settings.items():
        flag = f"--{keyword.replace('_', '-')}"
        for item in value if isinstance(value, list) else [value]:
            words += [flag] if item is True else [flag, item] if item else [f"--no-{keyword}"]
    return shlex.join(words)


def as_keywords(settings: Settings) -> str:
    return ", ".join(f"{keyword}={value!r}" for keyword, value in settings.items())


def flags_as_keywords(message: str) -> str:
    """Name keyword arguments in place of flags. The user's own text, in quotes, stays."""
    return _FLAG.sub(lambda m: f"{m[1].replace('-', '_')}=" if m[1] else m[0], message)


@contextmanager
def worded_for_python(conditions: Sequence[str]) -> Iterator[None]:
    """Word errors and questions with keyword arguments. `conditions` are the user's `where`."""

    def spell(settings: Settings) -> str:
        where = {"where": [*conditions, *settings["where"]]} if "where" in settings else {}
        return as_keywords({**settings, **where})

    try:
        yield
    except Question as question:
        answers = [each for each in question.answers if _FILE_OPTIONS.isdisjoint(each[1])]
        if not answers:
            raise InputError(f"{question.doubt} Convert the column to numbers.") from None
        raise InputError(Question(question.doubt, *answers).worded(spell)) from None
    except InputError as error:
        reworded = InputError(flags_as_keywords(str(error)))
        raise reworded.with_traceback(error.__traceback__) from error.__cause__
