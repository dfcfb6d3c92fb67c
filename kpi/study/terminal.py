"""What a study writes to standard error while it runs."""

import sys
import time

_SECONDS_BETWEEN_LINES = 10


def tell(message: str) -> None:
    """Write a line, in place of any progress line."""
    print("\r\x1b[K" * sys.stderr.isatty() + message, file=sys.stderr, flush=True)


class ProgressLine:
    def __init__(self) -> None:
        self._started = self._shown = time.monotonic()

    def show(self, line: str) -> None:
        """Redraw the line on a terminal. In a log, add one now and then."""
        now = time.monotonic()
        if sys.stderr.isatty():
            print(f"\r\x1b[K{line}", end="", file=sys.stderr, flush=True)
        elif now - self._shown > max(_SECONDS_BETWEEN_LINES, (now - self._started) / 50):
            self._shown = now
            tell(line)
