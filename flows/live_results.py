"""The results so far, as artifacts and in the log, which an open page follows."""

import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from prefect import get_run_logger

from kpi.report.formatting import cell_text
from kpi.report.study.live import convergence_png, standings_so_far
from kpi.store import Store
from kpi.study.running.stages import Study
from kpi.wording import printable
from kpi_flows.artifacts import Artifacts, as_image
from kpi_flows.monitor import repeating
from kpi_flows.picks import show_picks

_SECONDS_BETWEEN_STANDINGS = 10
# The log's lines are this share of the study's time apart, so that a long one has few.
_SHARE_BETWEEN_LINES = 0.1
_MOST_NAMED = 8


@contextmanager
def showing_results(study: Study, artifacts: Artifacts) -> Iterator[None]:
    started = due = time.monotonic()
    evaluations_shown = 0

    def show_and_log_standings() -> None:
        nonlocal due
        ranks = show_standings(study.store, artifacts, "From the runs stored so far")
        if (now := time.monotonic()) >= due:
            get_run_logger().info("%s.%s", study.status()[1], ranks)
            due = now + _SHARE_BETWEEN_LINES * (now - started)

    def show_convergence() -> None:
        if png := convergence_png(study.store):
            artifacts.markdown("convergence", as_image("Convergence", png), "The runs so far")

    def show_front() -> None:
        nonlocal evaluations_shown
        # When a design takes hours, there is seldom anything new.
        if (evaluations := study.progress.evaluations) != evaluations_shown:
            show_picks(study.store, artifacts)
            evaluations_shown = evaluations

    views = {show_and_log_standings: _SECONDS_BETWEEN_STANDINGS, show_convergence: 20}
    try:
        with repeating(views | ({show_front: 10} if study.store.roles else {})):
            yield
    except BaseException:
        with suppress(Exception):  # The store may be what ended the study.
            show_standings(study.store, artifacts, "When the study stopped")
        raise


def show_standings(store: Store, artifacts: Artifacts, description: str) -> str:
    """Also return them as a sentence to follow another, if there are any."""
    standings = standings_so_far(store)
    artifacts.table("standings", standings, description)
    column = next((name for row in standings for name in row if name.startswith("mean rank")), "")
    ranked = sorted((row for row in standings if row.get(column)), key=lambda row: row[column])
    if len(ranked) < 2:
        return ""
    places = [
        f"{printable(row['algorithm'])} {cell_text(row[column], '')} ({row['runs']} runs)"
        for row in ranked[:_MOST_NAMED]
    ]
    rest = f" and {len(ranked) - _MOST_NAMED} more" * (len(ranked) > _MOST_NAMED)
    return f" The {column} so far, best first: {', '.join(places)}{rest}."
