"""Noticing when a cluster cannot finish its work. Dask itself would wait for ever."""

import math
import threading
import time
from concurrent.futures import CancelledError
from contextlib import suppress
from typing import Any

from distributed import Client

from kpi.progress import Notify
from kpi.sharded.hardware import ON_GPU
from kpi.study.errors import StudyStopped

_SECONDS_TO_RESTART = 30


class ClusterHealth:
    """Gives up after `minutes_without_workers`, and restarts a worker after `seconds_paused`.

    The latter is long enough for Dask to spill what it can, after which it resumes a worker itself.
    """

    def __init__(
        self,
        client: Client,
        notify: Notify,
        minutes_without_workers: float = 10,
        seconds_paused: float = 10,
    ) -> None:
        # By address, as in `Client.scheduler_info`.
        self.workers: dict[str, dict[str, Any]] = {}
        # By address, the name of the job that each worker began last.
        self.last_job: dict[str, str] = {}
        self._client, self._notify = client, notify
        self._most_minutes, self._most_seconds_paused = minutes_without_workers, seconds_paused
        self._none_since = math.inf
        self._paused_since: dict[str, float] = {}
        self._restarts: dict[str, threading.Thread] = {}

    @property
    def threads(self) -> int:
        return sum(worker["nthreads"] for worker in self.workers.values())

    @property
    def gpus(self) -> int:
        return sum(ON_GPU.keys() <= worker["resources"].keys() for worker in self.workers.values())

    def check(self, needs_gpu: bool) -> None:
        self.workers = self._ask_scheduler()
        self._require_a_worker(needs_gpu)
        self._restart_paused_workers()

    def restart(self, address: str) -> None:
        """Begin to replace a worker. Dask gives its other jobs to the rest."""

        def work(has_nanny: bool) -> None:
            with suppress(Exception):  # The worker or the client has gone meanwhile.
                if has_nanny:
                    self._client.restart_workers([address], _SECONDS_TO_RESTART, False)
                else:
                    self._client.retire_workers([address], close_workers=True)

        if address in self.workers and address not in self._restarts:
            has_nanny = bool(self.workers[address]["nanny"])
            self._restarts[address] = threading.Thread(target=work, args=[has_nanny], daemon=True)
            self._restarts[address].start()

    def finish_restarts(self) -> None:
        for restart in self._restarts.values():
            restart.join(_SECONDS_TO_RESTART)

    def _ask_scheduler(self) -> dict[str, dict[str, Any]]:
        while self._client.status in ("running", "connecting"):
            with suppress(OSError, RuntimeError, CancelledError):
                if scheduler := self._client.scheduler:
                    # `scheduler_info` shares its answer with a periodic call that lists no workers.
                    return dict(self._client.sync(scheduler.identity, n_workers=-1)["workers"])
            time.sleep(0.1)
        raise StudyStopped(
            "The Dask scheduler no longer answers. Start it and run the same command again: "
            "finished work is kept."
        )

    def _require_a_worker(self, needs_gpu: bool) -> None:
        needed, workers = (ON_GPU, "workers with a GPU") if needs_gpu else ({}, "workers")
        if any(needed.keys() <= worker["resources"].keys() for worker in self.workers.values()):
            self._none_since = math.inf
        elif self._none_since == math.inf:
            self._none_since = time.monotonic()
            self._notify(f"The cluster has no {workers}. Waiting for one to join.")
        elif time.monotonic() - self._none_since >= 60 * self._most_minutes:
            raise StudyStopped(
                f"The cluster has had no {workers} for {self._most_minutes} minutes. "
                "Start some and run the same command again: finished work is kept."
            )

    def _restart_paused_workers(self) -> None:
        """A paused worker starts no job, so memory that a job has leaked is never freed."""
        now = time.monotonic()
        self._paused_since = {
            address: self._paused_since.get(address, now)
            for address, worker in self.workers.items()
            if worker["status"] == "paused" and address not in self._restarts
            if not worker["metrics"].get("task_counts", {}).get("executing")
        }
        for address, since in self._paused_since.items():
            if now - since > self._most_seconds_paused:
                worker = self.workers[address]
                after = f" after {self.last_job[address]}" if address in self.last_job else ""
                self._notify(
                    f"Worker {worker['name']} still held {worker['metrics']['memory'] / 1e6:,.0f} "
                    f"MB of its {worker['memory_limit'] / 1e6:,.0f} MB{after}, and is restarted. "
                    "If that recurs, look for a leak, or give the workers more memory."
                )
                self.restart(address)
