"""What a study leaves behind: its report, its tables in the UI, and what has changed."""

import time

from prefect import get_run_logger, runtime
from prefect.events import emit_event

from kpi.analysis.changes import compare_stores
from kpi.analysis.distances import distances_note
from kpi.errors import InputError
from kpi.report.study.changes import changes_markdown, changes_text
from kpi.report.study.findings import findings_lines
from kpi.report.study.summary import result_tables
from kpi.store import Store
from kpi.study.running.stages import Study
from kpi.study.series import Series
from kpi.study.store_report import REPORT, write_store_report
from kpi.wording import printable
from kpi_flows.artifacts import Artifacts, as_image, as_text, is_server_there
from kpi_flows.live_results import show_standings
from kpi_flows.monitor import notify
from kpi_flows.picks import show_picks

WORSE_EVENT = "kpi.study.worse"
# Nobody watches a deployment's run, so what it publishes must get through.
_SECONDS_FOR_SERVER, _SECONDS_FOR_SERVER_UNATTENDED = 30, 1800


def publish(study: Study, artifacts: Artifacts, series: Series | None, keep: int | None) -> None:
    store = study.store
    figures = _write_report(study)
    _wait_for_server(study, _SECONDS_FOR_SERVER_UNATTENDED if series else _SECONDS_FOR_SERVER)
    show_picks(store, artifacts)
    for name, rows in result_tables(store).items():
        artifacts.table(
            name, rows, f"From the store's {name} table. {distances_note(store, name)}".strip()
        )
    show_standings(store, artifacts, "From all stored runs")
    place = store.folder.root if store.folder.is_local else str(store)
    artifacts.markdown("store", as_text(place), "Where the results are")
    if figures is not None:
        artifacts.remove("convergence")  # The report's figures are of all runs.
        pictures = [f"{as_text(text)}\n\n{as_image(text, png)}" for text, png in figures.items()]
        page = as_text(f"{place}/{REPORT}/report.html")
        artifacts.markdown("report", "\n\n".join([page, *pictures]), "Its page and key figures")
    get_run_logger().info("The results are in %s", place)
    _publish_findings(store, artifacts)
    if series is None:
        return
    if last := series.last_store():
        _publish_changes(last, store, artifacts)
    # A run with failures must not displace the last good store.
    if keep is not None and not study.failures():
        for name in series.delete_all_but(keep, notify):
            get_run_logger().info("Deleted the old store %s", name)


def _write_report(study: Study) -> dict[str, bytes] | None:
    def progress(drawn: int, figures: int) -> None:
        study.progress.activity = f"drawn {drawn} of {figures} figures"
        study.workers.raise_if_stopped()

    try:
        return write_store_report(study.store.folder.location, progress)
    except InputError as error:  # There may be no result to report.
        notify(f"No report was written. {error}")
        return None


def _wait_for_server(study: Study, seconds: float) -> None:
    deadline = time.monotonic() + seconds
    while time.monotonic() < deadline and not is_server_there():
        study.workers.raise_if_stopped()
        time.sleep(1)
    study.workers.raise_if_stopped()


def _publish_findings(store: Store, artifacts: Artifacts) -> None:
    if lines := findings_lines(store):
        text = "\n\n".join("- " * line.is_detail + as_text(printable(line.text)) for line in lines)
        artifacts.markdown("findings", text, "Who won, and on what evidence")
        verdicts = (printable(line.text) for line in lines[1:] if not line.is_detail)
        get_run_logger().info("%s", " ".join(verdicts))


def _publish_changes(last: Store, store: Store, artifacts: Artifacts) -> None:
    changes = compare_stores(last, store)
    artifacts.markdown("changes", changes_markdown(changes), f"Since {last}")
    if changes.worse:
        notify(f"Results are significantly worse than in {last}. See the artifact `changes`.")
        emit_event(
            WORSE_EVENT,
            resource={
                "prefect.resource.id": f"kpi.study.{runtime.deployment.id}",
                "prefect.resource.name": store.spec["name"],
            },
            payload={"old": str(last), "new": str(store), "summary": changes_text(changes)[:4000]},
        )
