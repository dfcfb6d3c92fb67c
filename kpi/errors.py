"""The errors that end a command with a message: bad input, and a failed run."""

from collections.abc import Iterable
from difflib import get_close_matches

_MOST_NAMES_LISTED = 12


class InputError(ValueError):
    """The input or the request cannot be served. The message names the cause and the remedy.

    Examples
    --------
    >>> import kpi
    >>> kpi.find_knees([])
    Traceback (most recent call last):
    kpi.errors.InputError: There are no rows. Give at least one row of objective values.
    """


class RunError(RuntimeError):
    """A valid request failed while it ran."""


def unknown_name(kind: str, name: object, known: Iterable[str]) -> InputError:
    """Return the error for an unknown name, which suggests the closest known one."""
    names = list(known)
    by_folded = {candidate.casefold(): candidate for candidate in names}
    close = get_close_matches(str(name).casefold(), by_folded, n=1)
    hint = f' Did you mean "{by_folded[close[0]]}"?' if close else ""
    listed = ", ".join(names[:_MOST_NAMES_LISTED])
    if len(names) > _MOST_NAMES_LISTED:
        listed += f" and {len(names) - _MOST_NAMES_LISTED} more"
    return InputError(f'There is no {kind} "{name}".{hint} Choose from: {listed}.')
