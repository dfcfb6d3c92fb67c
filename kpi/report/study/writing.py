"""Writing a report's files into a folder."""

import multiprocessing
import os
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from contextlib import suppress
from pathlib import Path

from kpi.errors import InputError, RunError
from kpi.interrupts import leave_ctrl_c_to_the_command, starting_workers
from kpi.report.files import write_file
from kpi.report.study.bar_figure import bar_figure
from kpi.report.study.latex import latex, latex_table
from kpi.report.study.markdown import markdown
from kpi.report.study.outline import outline
from kpi.report.study.results import ReportData
from kpi.report.study.scene_figure import scene_figure
from kpi.report.study.scenes import Scene, scenes
from kpi.report.study.standings import Contest, contests
from kpi.report.study.study_page import study_page

# Lists the files of the last report, so that the next can remove those it no longer has.
_INVENTORY = ".kpi-report"
# Starting a process costs about as much as drawing this many figures.
_FIGURES_PER_PROCESS = 8
_MOST_PROCESSES = 8
_FORMATS = ("png", "pdf")


def write_report(results: ReportData, folder: Path, progress: Callable[[int, int], None]) -> None:
    """Write the texts, then the figures, calling `progress(drawn, all)` after each figure."""
    summaries = [contest for stage in results.stages for contest in contests(stage)]
    views = [scene for stage in results.stages for scene in scenes(results, stage)]
    document = outline(results, summaries, views)
    texts = {
        "report.md": markdown(document),
        "report.tex": latex(document),
        "report.html": study_page(document, views),
    }
    for section in document.sections:
        texts |= {f"tables/{table.name}.tex": f"{latex_table(table)}\n" for table in section.tables}
    if results.missing:
        texts["missing.txt"] = "".join(f"{line}\n" for line in results.missing)
    subjects: list[Contest | Scene] = [*summaries, *views]
    figures = [f"figures/{subject.name}.{kind}" for subject in subjects for kind in _FORMATS]

    _prepare(folder, [*texts, *figures])
    for name, text in texts.items():
        write_file(folder / name, text.encode())
    for done, files in enumerate(_drawn(summaries, views), start=1):
        for name, content in files.items():
            write_file(folder / name, content)
        progress(done, len(subjects))


def _prepare(folder: Path, names: list[str]) -> None:
    try:
        for inner in ("tables", "figures"):
            (folder / inner).mkdir(parents=True, exist_ok=True)
        with suppress(FileNotFoundError):
            earlier = (folder / _INVENTORY).read_text(encoding="utf-8", errors="replace")
            stale = set(earlier.splitlines()) - set(names)
            inner_files = [*folder.glob("tables/*"), *folder.glob("figures/*")]
            for path in [folder / "missing.txt", *inner_files]:
                if path.relative_to(folder).as_posix() in stale:
                    path.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(
            f"The report cannot be written to {folder} ({error.strerror}). Choose another folder "
            "with --output."
        ) from None
    write_file(folder / _INVENTORY, "".join(f"{name}\n" for name in names).encode())


def _drawn(summaries: list[Contest], views: list[Scene]) -> Iterator[dict[str, bytes]]:
    yield from map(_files_of, summaries)
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    processes = min(cores or 1, _MOST_PROCESSES, len(views) // _FIGURES_PER_PROCESS)
    if processes < 2:
        yield from map(_files_of, views)
        return
    # Forking is unsafe once Arrow has started its threads.
    context = multiprocessing.get_context("spawn")
    pool = ProcessPoolExecutor(processes, context, initializer=_follow_parent)
    try:
        with starting_workers():
            drawn = pool.map(_files_of, views)
        yield from drawn
    except BrokenProcessPool:
        raise RunError("A process that drew figures was killed. Run the command again.") from None
    finally:
        pool.shutdown(cancel_futures=True)


def _follow_parent() -> None:
    """Leave Ctrl-C to the command, and end with it even if it is killed."""

    def wait() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    leave_ctrl_c_to_the_command()
    threading.Thread(target=wait, daemon=True).start()


def _files_of(subject: Contest | Scene) -> dict[str, bytes]:
    figure = scene_figure(subject) if isinstance(subject, Scene) else bar_figure(subject)
    return {f"figures/{subject.name}.{kind}": figure.encoded(kind, dpi=110) for kind in _FORMATS}
