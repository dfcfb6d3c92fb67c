"""Showing a study's progress while it runs, in the terminal and in the Prefect UI."""

import contextvars
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

from prefect import get_run_logger
from prefect.artifacts import (
    create_link_artifact,
    create_progress_artifact,
    update_progress_artifact,
)

from kpi.study.stages import Study
from kpi.study.terminal import ProgressLine, tell

_SECONDS_BETWEEN_UPDATES = 2


def notify(message: str) -> None:
    tell(message)
    get_run_logger().warning("%s", message)


def link_dashboard(client: Any) -> None:
    if link := client.dashboard_link:
        tell(f"Dask dashboard: {link}")
        create_link_artifact(link, "Dask dashboard", "dask-dashboard", "While the cluster is up")


@contextmanager
def monitoring(study: Study) -> Iterator[None]:
    for note in study.plan.notes:
        get_run_logger().warning("%s", note)
    link_dashboard(study.workers.client)
    artifact: Any = create_progress_artifact(0.0, key="progress", description="Work done")
    ended, terminal = threading.Event(), ProgressLine()

    def update() -> None:
        last = False
        while not last:
            last = ended.wait(_SECONDS_BETWEEN_UPDATES)
            percent, line = study.progress.describe(study.workers.threads)
            (tell if last else terminal.show)(line)
            with suppress(Exception):  # The display is not worth failing a study for.
                update_progress_artifact(artifact, percent, line)

    thread = threading.Thread(target=contextvars.copy_context().run, args=[update], daemon=True)
    thread.start()
    try:
        yield
    finally:
        ended.set()
        thread.join()
