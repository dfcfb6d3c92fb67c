"""Keeping a command at work when its output cannot be written.

A reader such as `head` closes its pipe, and a disk fills up. Workers, and the programs that they
start, write to the same place, so catching errors in this process would not be enough. They all
write to a pipe of ours instead, which a thread empties.
"""

import os
import sys
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from io import TextIOWrapper

from kpi.errors import RunError

# At least a pipe's capacity, so that a read never divides the end mark.
_READ_BYTES = 1 << 20


@contextmanager
def relayed_output() -> Iterator[None]:
    """Output to a closed pipe is dropped. Other lost output is an error, once the work is done."""
    if isinstance(sys.stdout, TextIOWrapper):  # A user's label may not fit its encoding.
        sys.stdout.reconfigure(errors="backslashreplace")
    if sys.stdout is not sys.__stdout__ or None in (sys.stdout, sys.stderr):
        yield
        return
    errors: list[OSError] = []
    with ExitStack() as stack:
        # One pipe for both keeps their order.
        for numbers in [(1, 2)] if os.path.sameopenfile(1, 2) else [(1,), (2,)]:
            if not os.isatty(numbers[0]):
                stack.enter_context(_relay(numbers, errors if 1 in numbers else []))
        yield
    if errors and not isinstance(errors[0], BrokenPipeError):
        raise RunError(
            f"The output could not be written ({errors[0].strerror}). Make room for it or send it "
            "elsewhere, and run the same command again. Files and stores were still written."
        )


@contextmanager
def _relay(numbers: tuple[int, ...], errors: list[OSError]) -> Iterator[None]:
    destination, (source, inlet) = os.dup(numbers[0]), os.pipe()
    # A child may keep the pipe open for longer than the command runs.
    end_mark = os.urandom(16)

    def copy() -> None:
        ended = b""
        while not ended:
            data, ended, _ = os.read(source, _READ_BYTES).partition(end_mark)
            try:
                while data and not errors:
                    data = data[os.write(destination, data) :]
            except OSError as error:
                errors.append(error)

    thread = threading.Thread(target=copy, daemon=True)
    thread.start()
    for number in numbers:
        os.dup2(inlet, number)
    try:
        yield
    finally:
        for stream in (sys.stdout, sys.stderr):
            with suppress(ValueError):
                stream.flush()
        os.write(inlet, end_mark)
        thread.join()
        for number in numbers:
            os.dup2(destination, number)
        for descriptor in (destination, source, inlet):
            os.close(descriptor)
