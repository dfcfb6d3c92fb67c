"""Starting, watching and ending the processes of a test."""

import os
import random
import socket
import time
from contextlib import contextmanager, suppress
from itertools import islice

import psutil

# Systems hand out ports from 32768 up to any socket that asks, so one of those can be gone by the
# time that a server binds it. These are only ever taken by number.
SERVER_PORTS = range(20_000, 32_768)


def share_of_ports(environment):
    """The ports of one pytest worker, which no other worker of its run has."""
    worker = int(environment.get("PYTEST_XDIST_WORKER", "gw0").removeprefix("gw"))
    workers = int(environment.get("PYTEST_XDIST_WORKER_COUNT", 1))
    return SERVER_PORTS[worker % workers :: workers]


def _is_free(port):
    with suppress(OSError), socket.create_server(("127.0.0.1", port)):
        return True
    return False


def _free_in_random_order(ports):
    # Unseeded, so that two runs on one machine do not go for the same ports.
    return filter(_is_free, random.SystemRandom().sample(ports, len(ports)))


_unused_ports = _free_in_random_order(share_of_ports(os.environ))


def free_ports(count):
    """Loopback ports for a server to bind. None is given out twice."""
    return list(islice(_unused_ports, count))


@contextmanager
def silent_port():
    """A loopback port that is ours, and on which nothing listens."""
    with socket.socket() as bound:
        bound.bind(("127.0.0.1", 0))
        yield bound.getsockname()[1]


def wait_until(condition, seconds=600, pause=0.05, running=()):
    """Fails at once if a `running` process ends. The limit says nothing about speed."""
    deadline = time.monotonic() + seconds
    while not (answer := condition()):
        for process in running:
            assert process.poll() is None, f"{process.args} ended with status {process.returncode}"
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


def assert_all_end(processes):
    def all_ended():
        return not any(map(is_alive, processes))

    wait_until(all_ended)


def listening(*processes):
    return [c.laddr for p in processes for c in p.net_connections() if c.status == "LISTEN"]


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
