"""The progress of a long search over shards, on standard error."""

import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager

from kpi.search.shards import Progress

_SILENT_SECONDS = 2.0
# A terminal's line is rewritten. A log gets a new one each time, and so gets few.
_TERMINAL_SECONDS, _LOG_SECONDS = 0.2, 30.0


@contextmanager
def showing_rounds() -> Iterator[Progress]:
    terminal = sys.stderr.isatty()
    due, shown = None, False

    def show(number: int, done: int, shards: int) -> None:
        nonlocal due, shown
        due = due or time.monotonic() + (_SILENT_SECONDS if terminal else _LOG_SECONDS)
        if shards > 1 and time.monotonic() >= due:
            due, shown = time.monotonic() + (_TERMINAL_SECONDS if terminal else _LOG_SECONDS), True
            line = f"Round {number}: {done:,} of {shards:,} shards"
            print(
                f"\r{line}\033[K" if terminal else f"{line}\n", end="", file=sys.stderr, flush=True
            )

    try:
        yield show
    finally:
        if shown and terminal:
            print("\r\033[K", end="", file=sys.stderr, flush=True)
