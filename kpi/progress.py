"""Messages and a display of progress, on standard error."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import cache

# Tells the user something.
Notify = Callable[[str], None]
# Takes the share of the work that is done, from 0 to 1, and a line that says what goes on.
ShowProgress = Callable[[float, str], None]

_SECONDS_BEFORE_BAR = 2.0
_SECONDS_BETWEEN_LOG_LINES = 30.0


def tell(message: str) -> None:
    print(message, file=sys.stderr, flush=True)


_compiling_listeners: list[Callable[[], None]] = []


def note_compiling() -> None:
    """A kernel is about to be compiled. A library's caller hears of it only at a terminal."""
    for listener in list(_compiling_listeners):
        listener()
    if not _compiling_listeners and sys.stderr and sys.stderr.isatty():
        from multiprocessing import parent_process

        if parent_process() is None:
            say_compiling()


@contextmanager
def on_compiling(listener: Callable[[], None]) -> Iterator[None]:
    _compiling_listeners.append(listener)
    try:
        yield
    finally:
        _compiling_listeners.remove(listener)


@cache
def say_compiling() -> None:
    """Say so once in a process."""
    tell("kpi: compiling for this processor, which takes a while the first time.")


@contextmanager
def progress_display() -> Iterator[ShowProgress]:
    """Yield a function that shows progress. Short work shows none.

    A terminal gets a bar, which is erased at the end. A log gets a plain line now and then.
    """
    is_terminal, started = sys.stderr.isatty(), time.monotonic()
    due = started + (_SECONDS_BEFORE_BAR if is_terminal else _SECONDS_BETWEEN_LOG_LINES)
    bar = None

    def show(share: float, line: str) -> None:
        nonlocal due, bar
        if (now := time.monotonic()) < due:
            return
        if is_terminal:
            bar = bar or stack.enter_context(_bar())
            bar(share, line)
        else:
            due = now + max(_SECONDS_BETWEEN_LOG_LINES, (now - started) / 50)
            tell(line)

    with ExitStack() as stack:
        yield show


@contextmanager
def _bar() -> Iterator[ShowProgress]:
    # rich is slow to import, and most commands end before they show a bar.
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TextColumn

    columns = BarColumn(20), TextColumn("{task.description}", markup=False)
    console = Console(stderr=True, soft_wrap=True)
    with Progress(*columns, console=console, transient=True, redirect_stdout=False) as progress:
        task = progress.add_task("", total=1)
        yield lambda share, line: progress.update(task, completed=share, description=line)
