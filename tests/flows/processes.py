"""Starting, watching and ending the processes of a test."""

import socket
import time
from contextlib import ExitStack, contextmanager, suppress

import psutil


def free_ports(count):
    with ExitStack() as stack:
        sockets = [
            stack.enter_context(socket.create_server(("127.0.0.1", 0))) for _ in range(count)
        ]
        return [bound.getsockname()[1] for bound in sockets]


@contextmanager
def silent_port():
    """A loopback port that is ours, and on which nothing listens."""
    with socket.socket() as bound:
        bound.bind(("127.0.0.1", 0))
        yield bound.getsockname()[1]


def wait_until(condition, seconds=600, pause=0.05):
    """The limit only ends a test that hangs. It says nothing about speed."""
    deadline = time.monotonic() + seconds
    while not (answer := condition()):
        assert time.monotonic() < deadline, f"{condition.__name__} did not come true"
        time.sleep(pause)
    return answer


def descendants(process):
    with suppress(psutil.NoSuchProcess):
        return psutil.Process(process.pid).children(recursive=True)
    return []


def is_alive(process):
    with suppress(psutil.NoSuchProcess):
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    return False


@contextmanager
def stopped_afterwards(process):
    try:
        yield process
    finally:
        if process.poll() is None:
            for member in [process, *descendants(process)]:
                with suppress(psutil.NoSuchProcess):
                    member.kill()
        process.wait()
