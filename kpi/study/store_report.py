"""A store's reports: the one that a study leaves in it, and those of chosen results."""

import os
import re
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import astuple
from pathlib import Path
from typing import get_args

from kpi.analysis.results import Statistic, StudyResults, read_results
from kpi.analysis.selection import Selection
from kpi.errors import InputError, unknown_name
from kpi.report.study.inventory import INVENTORY, Inventory
from kpi.report.study.live import key_figures
from kpi.report.study.picks import ProblemPick
from kpi.report.study.writing import write_report
from kpi.store import Store, open_store
from kpi.store.folder import Folder
from kpi.store.layout import CURRENT_REPORT
from kpi.store.units import json_digest
from kpi.study.picks import find_picks

REPORT = "report"
# Holds a folder for each report of chosen algorithms or instances.
_CHOSEN = "reports"
_LONGEST_NAME = 40


def report_folder(
    store: Store, selection: Selection, output: str | os.PathLike[str] | None
) -> Path:
    """Return where a report goes. Unless `output` says, each selection has a folder of its own."""
    is_folder = "://" not in str(store)
    home = Path(str(store)).expanduser() if is_folder else Path()
    if output is None:
        return home / _CHOSEN / _name(selection) if selection else home / REPORT
    if "://" in os.fspath(output) or not os.fspath(output):
        raise InputError("A report is written to a local folder. Give one with --output.")
    folder = Path(output).expanduser()
    if selection and is_folder and folder.resolve() == (home / REPORT).resolve():
        raise InputError(
            f"{folder} is for the report of the whole study. Give another folder, or none."
        )
    return folder


def _name(selection: Selection) -> str:
    """Return the first few labels, and a digest of them all."""
    words = re.sub(r"[^A-Za-z0-9]+", "-", " ".join([*selection.algorithms, *selection.instances]))
    return f"{words[:_LONGEST_NAME].rstrip('-')}-{json_digest(astuple(selection))[:6]}".lstrip("-")


def report_contents(
    store: Store, statistic: Statistic, selection: Selection
) -> tuple[StudyResults, list[ProblemPick]]:
    """Read the selected results. A pick is among all designs, as that of `kpi find` is."""
    if statistic not in get_args(Statistic):
        raise unknown_name("statistic", statistic, get_args(Statistic))
    picks = find_picks(store, selection.within(store).roles)
    return read_results(store, statistic, selection), picks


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
