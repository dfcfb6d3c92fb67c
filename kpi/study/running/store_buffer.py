"""Storing results and checkpoints a moment after they arrive."""

import threading
import time
from collections import defaultdict, deque
from collections.abc import Callable
from typing import Self

import pyarrow as pa

from kpi.evolution.driver import Checkpoint
from kpi.store.schemas import Tables
from kpi.store.units import Unit
from kpi.store.writing import Writer
from kpi.study.running.checkpoints import Checkpoints

# Results that arrive together share a file.
_SECONDS_BETWEEN_WRITES = 2.0
_MOST_WAITING = 500


class StoreBuffer:
    """Writes on a thread of its own, which Ctrl-C cannot cut short and workers need not wait for.

    `check` is called before each write, and raises if what has arrived must not be stored. Its
    error, or the store's, goes to `on_error` at once. Leaving the context stores all that is left.
    """

    def __init__(
        self,
        store: Writer,
        checkpoints: Checkpoints,
        check: Callable[[], None],
        on_error: Callable[[Exception], None],
    ) -> None:
        self._store, self._checkpoints = store, checkpoints
        self._check, self._on_error = check, on_error
        self._paused: deque[tuple[Unit, Checkpoint]] = deque()
        self._waiting: deque[tuple[Unit, list[int], Tables]] = deque()
        self._closing, self._wake = False, threading.Event()
        self._thread = threading.Thread(target=self._keep_writing)
        self._error: Exception | None = None

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._closing = True
        self._wake.set()
        self._thread.join()
        if self._error is not None:
            raise self._error

    def add(self, unit: Unit, seeds: list[int], tables: Tables) -> None:
        while len(self._waiting) >= _MOST_WAITING and self._thread.is_alive():
            time.sleep(0.05)
        if seeds:
            self._waiting.append((unit, seeds, tables))

    def pause(self, unit: Unit, checkpoint: Checkpoint) -> None:
        self._paused.append((unit, checkpoint))
        self._wake.set()

    def _keep_writing(self) -> None:
        try:
            while not self._closing:
                self._wake.wait(_SECONDS_BETWEEN_WRITES)
                self._wake.clear()
                self._write()
            self._write()
        except Exception as error:
            self._error = error
            self._on_error(error)

    def _write(self) -> None:
        # Results are counted first, so that a run's last checkpoint is never written after them.
        finished, paused = len(self._waiting), len(self._paused)
        self._check()
        for _ in range(paused):
            self._checkpoints.save(*self._paused.popleft())
        by_unit = defaultdict(list)
        for _ in range(finished):
            result = self._waiting.popleft()
            by_unit[result[0].key].append(result)
        for results in by_unit.values():
            units, seeds, pieces = zip(*sorted(results, key=lambda result: result[1]), strict=True)
            tables = {name: pa.concat_tables(one[name] for one in pieces) for name in pieces[0]}
            stored = [seed for batch in seeds for seed in batch]
            self._store.add(units[0], stored, tables)
            self._checkpoints.drop(units[0], stored)
