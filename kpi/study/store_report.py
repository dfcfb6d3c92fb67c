"""The report that a study leaves in its store."""

import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from pathlib import Path

from kpi.analysis.results import read_results
from kpi.errors import InputError
from kpi.report.study.inventory import INVENTORY, Inventory
from kpi.report.study.live import key_figures
from kpi.report.study.writing import write_report
from kpi.store import open_store
from kpi.store.folder import Folder
from kpi.store.layout import CURRENT_REPORT
from kpi.study.picks import find_picks

REPORT = "report"


def has_current_report(store: Folder) -> bool:
    return store.is_file(CURRENT_REPORT)


def current_report(store: Folder) -> str | None:
    """Return the report's folder as it is shown, if the report is current."""
    return f"{store}/{REPORT}" if has_current_report(store) else None


def report_inventory(store: Folder) -> Inventory:
    def read(name: str) -> bytes | None:
        content = store.read(f"{REPORT}/{name}")
        return None if content is None else bytes(content)

    return Inventory(read)


def write_store_report(location: str, progress: Callable[[int, int], None]) -> dict[str, bytes]:
    """Write the report into the store, local or not, and return its key figures by caption."""
    store, opened = Folder(location), open_store(location)
    with nullcontext(Path(store.path(REPORT))) if store.is_local else _mirror(store) as folder:
        write_report(read_results(opened), folder, progress, find_picks(opened))
        figures = key_figures(folder)
    store.write({CURRENT_REPORT: b""})
    return figures


@contextmanager
def _mirror(store: Folder) -> Iterator[Path]:
    """A local copy of a remote report's folder. What is changed in it is then changed there."""
    listed = {INVENTORY, *report_inventory(store).digests}
    with tempfile.TemporaryDirectory() as draft:
        folder, before = Path(draft), {}
        for path in store.files(REPORT):
            name = path.removeprefix(f"{REPORT}/")
            if (folder / name).resolve().is_relative_to(folder.resolve()):
                # Of a user's file, only the name matters.
                before[name] = bytes(store.read(path) or b"") if name in listed else b""
                (folder / name).parent.mkdir(parents=True, exist_ok=True)
                (folder / name).write_bytes(before[name])
        try:
            yield folder
        except InputError as error:
            raise InputError(str(error).replace(draft, f"{store}/{REPORT}")) from None
        # The inventory goes first, so that a kill leaves no file that it does not list.
        files = sorted(filter(Path.is_file, folder.rglob("*")), key=lambda f: f.name != INVENTORY)
        after = {file.relative_to(folder).as_posix(): file.read_bytes() for file in files}
        for name in before.keys() - after.keys():
            store.delete(f"{REPORT}/{name}")
        for name, content in after.items():
            if before.get(name) != content:
                store.make(f"{REPORT}/{name}".rpartition("/")[0])
                store.write({f"{REPORT}/{name}": content})
