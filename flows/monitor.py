"""Showing a study while it runs, in the terminal and the Prefect UI, and heeding Cancel there."""

import contextvars
import math
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from prefect import get_run_logger, runtime

from kpi.report.study.live import convergence_png, standings_so_far
from kpi.sharded.dashboard import dashboard_link
from kpi.study.errors import StudyCancelled
from kpi.study.running import overview
from kpi.study.running.stages import Study
from kpi.study.terminal import ProgressLine, tell
from kpi_flows.artifacts import Artifacts, as_image, brief_client, link_dashboard

# A view is drawn again after this many times its own cost, so that it takes little from the study.
_REST_FOR_EACH_SECOND = 50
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
    """How a study waits for its turn, which can take days."""
    time.sleep(seconds + _SECONDS_BETWEEN_STATES)
    if is_cancelled():
        raise StudyCancelled


@contextmanager
def monitoring(study: Study, artifacts: Artifacts) -> Iterator[None]:
    for note in study.plan.notes:
        get_run_logger().warning("%s", note)
    link = dashboard_link(study.workers.client)
    tell(f"{study.hardware}." + f" Dask dashboard: {link}" * bool(link))
    link_dashboard(artifacts, study.workers.client)
    terminal, ended = ProgressLine(), threading.Event()

    def show_state() -> None:
        if is_cancelled():
            study.workers.stop(StudyCancelled())
        artifacts.progress(*study.status())

    def show_units() -> None:
        artifacts.table("workers", overview.workers_at_work(study), study.hardware)
        artifacts.table("slowest-units", overview.slowest_units(study), "By their measured speed")
        artifacts.table("failing-units", overview.failing_units(study), "The logs have tracebacks")

    def show_results() -> None:
        artifacts.table("standings", standings_so_far(study.store), "From the runs stored so far")
        if png := convergence_png(study.store):
            artifacts.markdown("convergence", as_image("Convergence", png), "The runs so far")

    # Apart, so that neither a slow server nor a slow picture holds up the others.
    threads = [
        _repeating(lambda: terminal.show(study.status()[1]), 1, ended),
        _repeating(show_state, _SECONDS_BETWEEN_STATES, ended),
        _repeating(show_units, 5, ended),
        _repeating(show_results, 15, ended),
    ]
    try:
        yield
    finally:
        ended.set()
        for thread in threads:
            thread.join()
        study.progress.activity = ""
        tell(study.status()[1])
        artifacts.progress(*study.status())
        show_units()


def _repeating(
    show: Callable[[], None], seconds: float, ended: threading.Event
) -> threading.Thread:
    def repeat() -> None:
        rest, last_fault = seconds, -math.inf
        while not ended.wait(rest):
            start = time.thread_time()
            try:
                show()
            except Exception:  # A display is not worth a study.
                if time.monotonic() - last_fault > 600:
                    get_run_logger().exception("A view of the study could not be drawn.")
                    last_fault = time.monotonic()
            rest = max(seconds, _REST_FOR_EACH_SECOND * (time.thread_time() - start))

    thread = threading.Thread(target=contextvars.copy_context().run, args=[repeat], daemon=True)
    thread.start()
    return thread
