"""Drawing many figures on several cores.

The pool is loky's, because `multiprocessing` would run the caller's script again in each process.
"""

import multiprocessing
import os
import sys
import threading
from collections import deque
from collections.abc import Generator, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from multiprocessing.connection import Connection

import loky

from kpi.errors import RunError
from kpi.interrupts import leave_ctrl_c_to_the_command, starting_workers
from kpi.report.document import Picture
from kpi.report.study.style import render_figure

FORMATS = ("png", "pdf")
# Starting a process costs about as much as drawing half this many figures.
FIGURES_PER_PROCESS = 12
_MOST_PROCESSES = 8


def draw_pictures(pictures: Sequence[Picture]) -> Generator[list[bytes], None, None]:
    """Yield each figure's files, in order. Closing the generator ends its processes."""
    count = min(loky.cpu_count(), _MOST_PROCESSES, len(pictures) // FIGURES_PER_PROCESS)
    # A daemon, such as a Dask worker, may not start processes.
    if count < 2 or multiprocessing.current_process().daemon:
        yield from (render_figure(picture.draw, FORMATS) for picture in pictures)
        return
    watched, held = multiprocessing.Pipe(duplex=False)
    with watched, held, ExitStack() as stack:
        try:
            with _environment_for_pool():
                pool = loky.ProcessPoolExecutor(count, initializer=_start, initargs=(watched,))
                stack.callback(pool.shutdown, kill_workers=True)
                with starting_workers():
                    results = deque(
                        pool.submit(render_figure, one.draw, FORMATS) for one in pictures
                    )
            while results:
                yield results.popleft().result()
        except loky.BrokenProcessPool:
            raise RunError("A process that drew figures has died. Run the command again.") from None


@contextmanager
def _environment_for_pool() -> Iterator[None]:
    """Set variables in this process, since loky's `env` does not reach its resource tracker."""
    wanted = {
        # A file such as random.py in the current folder must not be imported in place of Python's.
        "PYTHONSAFEPATH": "1",
        "PYTHONPATH": os.pathsep.join(filter(None, sys.path)),
        # After a kill, the tracker would warn of the semaphores that it removes.
        "PYTHONWARNINGS": "ignore:resource_tracker",
    }
    before = {name: os.environ[name] for name in wanted if name in os.environ}
    os.environ.update(wanted)
    try:
        yield
    finally:
        for name in wanted:
            os.environ.pop(name, None)
        os.environ.update(before)


def _start(watched: Connection) -> None:
    """Make a process end when the pipe closes, as it does even if the command is killed."""

    def watch() -> None:
        with suppress(OSError):
            watched.poll(None)
        os._exit(0)

    leave_ctrl_c_to_the_command()
    threading.Thread(target=watch, daemon=True).start()
