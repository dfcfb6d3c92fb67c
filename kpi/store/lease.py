"""One study at a time writes a store.

Object stores have no locks, so a study writes a claim and then looks for others. Of two that do
so at once, at least one sees the other and steps back.
"""

import json
import random
import re
import socket
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from uuid import uuid4

import psutil

from kpi.errors import InputError
from kpi.progress import Notify
from kpi.store.folder import Folder, StoreError

# Sleeps for so many seconds, or raises to give up.
Pause = Callable[[float], None]

LEASES = "_leases"
CLAIM_NAME = r"[0-9a-f]{32}\.json"
RENEWAL_SECONDS = 10.0
# A claim from another machine is void once it has been seen unchanged for this long.
EXPIRY_SECONDS = 60.0
_MOST_FAILED_READS = 5


class Lease:
    def __init__(self, folder: Folder) -> None:
        self._folder = folder
        self._path = f"{LEASES}/{uuid4().hex}.json"
        self._released = threading.Event()
        self._renewal = threading.Thread(target=self._renew, daemon=True)
        self._failed_reads = 0
        # By path, each other claim's content and since when it has been that.
        self._last_seen: dict[str, tuple[bytes, float]] = {}

    def take(self, notify: Notify, pause: Pause | None = None) -> None:
        """Wait until no other study holds the store."""
        self._folder.make(LEASES)
        told = False
        while True:
            holder = self._other_holder(notify)
            if holder is None:
                try:
                    self._claim()
                except StoreError as error:  # This is the first that a study writes.
                    raise InputError(str(error)) from None
                if self._other_holder(notify) is None:
                    break
                self._folder.delete(self._path)
            elif not told:
                notify(f"Waiting for the study that is writing {self._folder} ({holder}).")
                told = True
            (pause or time.sleep)(random.uniform(0.1, 0.6))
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

    def _other_holder(self, notify: Notify) -> str | None:
        for name in self._folder.names(LEASES):
            path = f"{LEASES}/{name}"
            if not name.endswith(".json") or self._folder.is_folder(path):
                place = self._folder.set_aside(path)
                notify(f"No study wrote {path}. It is now in {self._folder}/{place}.")
            elif path != self._path and (holder := self._holder_of(path)):
                return holder
        return None

    def _holder_of(self, path: str) -> str | None:
        """Return who holds this claim. A void claim is deleted.

        S3 can give a claim cut short, or fail to give it, while it is being renewed. So one that
        cannot be read is void like one from another machine: once it has long stayed the same.
        """
        try:
            if (file := self._folder.read(path)) is None:
                return None
            content = file.to_pybytes()
        except StoreError:
            self._failed_reads += 1
            if self._failed_reads > _MOST_FAILED_READS:
                raise
            return "whose claim cannot be read"
        self._failed_reads = 0
        holder, is_live = "whose claim cannot be read", None
        with suppress(ValueError, KeyError, TypeError):
            claim = json.loads(content)
            holder = f"process {claim['pid']} on {claim['host']}"
            if claim["processes"] == _process_table():
                is_live = _is_running(claim["pid"], claim["started"])
        if is_live is None:
            now = time.monotonic()
            if self._last_seen.get(path, (None,))[0] != content:
                self._last_seen[path] = content, now
            is_live = now - self._last_seen[path][1] < EXPIRY_SECONDS
        if not is_live:
            is_claim = re.fullmatch(f"{LEASES}/{CLAIM_NAME}", path)
            (self._folder.delete if is_claim else self._folder.set_aside)(path)
        return holder if is_live else None


def _is_running(pid: int, started: float) -> bool:
    try:
        process = psutil.Process(pid)
        since_boot = process.create_time() - psutil.boot_time()
        return abs(since_boot - started) < 2 and process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def _process_table() -> str:
    """Return a name that is equal for processes that see each other, unlike a host's name."""
    try:
        boot = Path("/proc/sys/kernel/random/boot_id").read_text().strip()
        return f"{boot} {Path('/proc/self/ns/pid').readlink()}"
    except OSError:
        return socket.gethostname()
