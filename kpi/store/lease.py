"""One study at a time writes a store.

Object stores have no locks, so a study writes a claim and then looks for others. Of two that do
so at once, at least one sees the other and steps back.
"""

import json
import random
import socket
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any
from uuid import uuid4

import psutil

from kpi.store.folder import Folder, StoreError

LEASES = "_leases"
RENEWAL_SECONDS = 10.0
# A claim from another machine is void once it has been seen unchanged for this long.
EXPIRY_SECONDS = 60.0


class Lease:
    def __init__(self, folder: Folder) -> None:
        self._folder = folder
        self._path = f"{LEASES}/{uuid4().hex}.json"
        self._released = threading.Event()
        self._renewal = threading.Thread(target=self._renew, daemon=True)
        self._first_seen: dict[tuple[str, bytes], float] = {}

    def take(self, notify: Callable[[str], None]) -> None:
        """Wait until no other study holds the store."""
        self._folder.make(LEASES)
        told = False
        while True:
            holder = self._other_holder()
            if holder is None:
                self._claim()
                if self._other_holder() is None:
                    break
                self._folder.delete(self._path)
            elif not told:
                notify(f"Waiting for the study that is writing {self._folder} ({holder}).")
                told = True
            time.sleep(random.uniform(0.1, 0.6))
        self._renewal.start()

    def check(self) -> None:
        if not self._folder.is_file(self._path):
            raise StoreError(
                f"This study no longer holds the store {self._folder}: it was moved, or another "
                "study took over while this one was silent. Run the same command again."
            )

    def release(self) -> None:
        self._released.set()
        if self._renewal.is_alive():
            self._renewal.join()
        with suppress(StoreError):
            self._folder.delete(self._path)

    def _claim(self) -> None:
        process = psutil.Process()
        claim = {
            "host": socket.gethostname(),
            "processes": _process_table(),
            "pid": process.pid,
            "started": process.create_time() - psutil.boot_time(),
            "renewed": time.time(),
        }
        # Another study, clearing up after a kill, may take the draft away once.
        with suppress(StoreError):
            return self._folder.write({self._path: json.dumps(claim).encode()})
        self._folder.write({self._path: json.dumps(claim).encode()})

    def _renew(self) -> None:
        while not self._released.wait(RENEWAL_SECONDS):
            with suppress(StoreError):
                self.check()
                self._claim()

    def _other_holder(self) -> str | None:
        for name in self._folder.names(LEASES):
            path = f"{LEASES}/{name}"
            content = None if path == self._path else self._folder.read(path)
            if content is None:
                continue
            with suppress(ValueError, KeyError, TypeError):
                claim = json.loads(content.to_pybytes())
                if self._is_live(claim, (name, content.to_pybytes())):
                    return f"process {claim['pid']} on {claim['host']}"
            self._folder.delete(path)
        return None

    def _is_live(self, claim: dict[str, Any], version: tuple[str, bytes]) -> bool:
        if claim["processes"] != _process_table():
            now = time.monotonic()
            return now - self._first_seen.setdefault(version, now) < EXPIRY_SECONDS
        try:
            process = psutil.Process(claim["pid"])
            started = process.create_time() - psutil.boot_time()
            return abs(started - claim["started"]) < 2 and process.status() != psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return False


def _process_table() -> str:
    """Equal for two processes that can see each other. Containers may share a host name."""
    try:
        boot = Path("/proc/sys/kernel/random/boot_id").read_text().strip()
        return f"{boot} {Path('/proc/self/ns/pid').readlink()}"
    except OSError:
        return socket.gethostname()
