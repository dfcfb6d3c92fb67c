"""A doubt that only the user can settle, with the options that settle it."""

import shlex
from collections.abc import Callable, Mapping
from typing import Any, TypeAlias

from kpi.errors import InputError

# Options by their keywords. Those under "where" add to the user's, and the others replace them.
Settings: TypeAlias = Mapping[str, Any]
# When it applies, as in "If more is better", and what to set then.
Answer: TypeAlias = tuple[str, Settings]


class Question(InputError):
    """The command words each answer as a command to run, and Python as keyword arguments."""

    def __init__(self, doubt: str, *answers: Answer) -> None:
        super().__init__(doubt, *answers)
        self.doubt, self.answers = doubt, answers

    def worded(self, spell: Callable[[Settings], str]) -> str:
        """The doubt, and each answer as `spell` writes it."""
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
