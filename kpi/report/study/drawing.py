"""Drawing many figures on several cores.

The processes run this module. `multiprocessing` would run the caller's script again in each.
"""

import os
import pickle
import subprocess
import sys
from collections.abc import Generator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, suppress
from queue import SimpleQueue
from typing import Any

from kpi.errors import RunError
from kpi.report.document import Picture
from kpi.report.study.style import rendered

FORMATS = ("png", "pdf")
# Starting a process costs about as much as drawing half this many figures.
_FIGURES_PER_PROCESS = 12
_MOST_PROCESSES = 8


def drawn(pictures: Sequence[Picture]) -> Generator[list[bytes], None, None]:
    """Yield each figure's files, in order."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    count = min(cores or 1, _MOST_PROCESSES, len(pictures) // _FIGURES_PER_PROCESS)
    if count < 2:
        yield from (rendered(picture.draw, FORMATS) for picture in pictures)
        return
    idle: SimpleQueue[Any] = SimpleQueue()

    def draw(picture: Picture) -> list[bytes]:
        process = idle.get()
        try:
            pickle.dump(picture.draw, process.stdin)
            process.stdin.flush()
            return list(pickle.load(process.stdout))
        except (OSError, EOFError, ValueError, pickle.UnpicklingError):
            raise RunError("A process that drew figures has died. Run the command again.") from None
        finally:
            idle.put(process)

    with ExitStack() as stack:
        threads = ThreadPoolExecutor(count)
        stack.callback(threads.shutdown, cancel_futures=True)
        for _ in range(count):
            process = subprocess.Popen(
                [sys.executable, "-P", "-m", __name__],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                env={**os.environ, "PYTHONPATH": os.pathsep.join(filter(None, sys.path))},
                # Ctrl-C is for the caller to answer. If that is killed, the closed pipe ends this.
                process_group=0,
            )
            stack.callback(_stop, process)
            idle.put(process)
        yield from threads.map(draw, pictures)


def _stop(process: subprocess.Popen[bytes]) -> None:
    with suppress(OSError), process:
        process.kill()


def _serve() -> None:
    with suppress(EOFError, BrokenPipeError, pickle.UnpicklingError):
        while True:
            pickle.dump(rendered(pickle.load(sys.stdin.buffer), FORMATS), sys.stdout.buffer)
            sys.stdout.buffer.flush()
    os._exit(0)


if __name__ == "__main__":
    _serve()
