"""The report that a study leaves in its store."""

import tempfile
from collections.abc import Callable
from pathlib import Path

from kpi.report.study.results import read_results
from kpi.report.study.writing import write_report
from kpi.store.folder import Folder
from kpi.store.parts import CURRENT_REPORT
from kpi.study.judging.live import key_figures

REPORT = "report"


def has_current_report(store: Folder) -> bool:
    return store.is_file(CURRENT_REPORT)


def write_store_report(location: str, progress: Callable[[int, int], None]) -> dict[str, bytes]:
    """Write the report into the store, local or not, and return its key figures by caption."""
    store = Folder(location)
    with tempfile.TemporaryDirectory() as draft:
        folder = Path(store.path(REPORT) if store.is_local else draft)
        write_report(read_results(location), folder, progress)
        if not store.is_local:
            store.delete_folder(REPORT)
            for file in filter(Path.is_file, folder.rglob("*")):
                name = f"{REPORT}/{file.relative_to(folder).as_posix()}"
                store.make(name.rpartition("/")[0])
                store.write({name: file.read_bytes()})
        store.write({CURRENT_REPORT: b""})
        return key_figures(folder)
