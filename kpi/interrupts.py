"""Keep Ctrl-C from worker processes, so that only the command handles it."""

import signal
from collections.abc import Iterator
from contextlib import contextmanager
from multiprocessing import resource_tracker

_HAS_MASKS = hasattr(signal, "pthread_sigmask")


@contextmanager
def starting_workers() -> Iterator[None]:
    """Block Ctrl-C in processes started here, until they call `leave_ctrl_c_to_the_command`."""
    if not _HAS_MASKS:
        yield
        return
    # The first process would start the tracker, and that lifts the mask.
    resource_tracker.ensure_running()
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def leave_ctrl_c_to_the_command() -> None:
    # SIG_IGN or a mask would pass on to the programs that a user's problem runs.
    signal.signal(signal.SIGINT, lambda *_: None)
    if _HAS_MASKS:
        signal.pthread_sigmask(signal.SIG_UNBLOCK, {signal.SIGINT})
