"""Showing a study while it runs, in the terminal and the Prefect UI, and heeding Cancel there."""

import contextvars
import math
import sys
import threading
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager

from prefect import get_run_logger, runtime

from kpi.progress import progress_display, tell
from kpi.sharded.dashboard import dashboard_link
from kpi.study.errors import StudyCancelled, UnitsFailed
from kpi.study.running import overview
from kpi.study.running.stages import Study
from kpi_flows.artifacts import Artifacts, brief_client, link_dashboard

# A view is drawn again after this many times its own cost, so that it takes little from the study.
_REST_FACTOR = 50
_SECONDS_BETWEEN_STATES = 2


def notify(message: str) -> None:
    tell(message)
    get_run_logger().warning("%s", message)


def is_cancelled() -> bool:
    """Cancel in the UI only sets a state, and nothing acts on it unless a Prefect worker does."""
    with brief_client() as client:
        state = client.read_flow_run(runtime.flow_run.id).state
        return state is not None and (state.is_cancelling() or state.is_cancelled())
    return False


def pause_unless_cancelled(seconds: float) -> None:
    """Sleep while waiting for a store, which can take days, and heed Cancel in the UI."""
    time.sleep(seconds + _SECONDS_BETWEEN_STATES)
    if is_cancelled():
        raise StudyCancelled


@contextmanager
def monitoring(study: Study, artifacts: Artifacts) -> Iterator[None]:
    for note in study.plan.notes:
        get_run_logger().warning("%s", note)
    tell(f"{study.hardware}.{_dashboard_notice(dashboard_link(study.workers.client))}")
    link_dashboard(artifacts, study.workers.client)

    def show_progress() -> None:
        percent, line = study.status()
        display(percent / 100, line)

    def show_state() -> None:
        if is_cancelled():
            study.workers.stop(StudyCancelled())
        artifacts.progress(*study.status())

    def show_units() -> None:
        artifacts.table("workers", overview.workers_at_work(study), study.hardware)
        artifacts.table("slowest-units", overview.slowest_units(study), "By their measured speed")
        artifacts.table("failing-units", overview.failing_units(study), "The logs have tracebacks")

    # Each has a thread, so that neither a slow server nor a slow picture holds up the others.
    views = {show_progress: 1, show_state: _SECONDS_BETWEEN_STATES, show_units: 5}
    ending = ""
    try:
        with progress_display() as display, repeating(views):
            yield
    except UnitsFailed:
        raise
    except BaseException:
        ending = "; The study has stopped."
        raise
    finally:
        study.progress.activity = ""
        percent, line = study.progress.describe(threads=0)
        tell(line)
        artifacts.progress(percent, line + ending)
        artifacts.remove("dask-dashboard")
        show_units()


def _dashboard_notice(link: str) -> str:
    """Only a terminal gets a link with a token, since others can often read a job's log."""
    if "token=" in link and not sys.stderr.isatty():
        return " The Dask dashboard's link is in the Prefect UI, as the artifact dask-dashboard."
    return f" Dask dashboard: {link}" if link else ""


@contextmanager
def repeating(views: Mapping[Callable[[], None], float]) -> Iterator[None]:
    """Meanwhile, show each view again after its seconds."""
    ended = threading.Event()

    def repeat(show: Callable[[], None], seconds: float) -> None:
        rest, last_fault = seconds, -math.inf
        while not ended.wait(rest):
            start = time.thread_time()
            try:
                show()
            except Exception:  # A display is not worth a study.
                if time.monotonic() - last_fault > 600:
                    get_run_logger().exception("A view of the study could not be drawn.")
                    last_fault = time.monotonic()
            rest = max(seconds, _REST_FACTOR * (time.thread_time() - start))

    threads = [
        threading.Thread(target=contextvars.copy_context().run, args=[repeat, *view], daemon=True)
        for view in views.items()
    ]
    for thread in threads:
        thread.start()
    try:
        yield
    finally:
        ended.set()
        for thread in threads:
            thread.join()
