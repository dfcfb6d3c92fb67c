"""Writing a report's files into a folder."""

import json
from collections.abc import Callable
from contextlib import closing, suppress
from pathlib import Path

from kpi.errors import InputError
from kpi.report.files import write_file
from kpi.report.study.drawing import FORMATS, drawn
from kpi.report.study.latex import latex, latex_figure, latex_table
from kpi.report.study.markdown import markdown
from kpi.report.study.outline import SCENES, outline
from kpi.report.study.results import ReportData
from kpi.report.study.scenes import scenes
from kpi.report.study.study_page import study_page

# By name, each figure's caption.
CAPTIONS = "figures/captions.json"
# Lists the files of the last report, so that the next can remove those it no longer has.
_INVENTORY = ".kpi-report"


def write_report(results: ReportData, folder: Path, progress: Callable[[int, int], None]) -> None:
    """Write the texts, then the figures, calling `progress(drawn, all)` after each figure."""
    views = [scene for stage in results.stages for scene in scenes(results, stage)]
    document = outline(results, views)
    pictures = [picture for section in document.sections for picture in section.pictures]
    texts = {
        "report.md": markdown(document),
        "report.tex": latex(document),
        "report.html": study_page(document, views, {}),
        CAPTIONS: json.dumps({picture.name: picture.caption for picture in pictures}, indent=1),
    }
    for section in document.sections:
        texts |= {f"tables/{table.name}.tex": f"{latex_table(table)}\n" for table in section.tables}
    texts |= {f"figures/{picture.name}.tex": f"{latex_figure(picture)}\n" for picture in pictures}
    if results.missing:
        texts["missing.txt"] = "".join(f"{line}\n" for line in results.missing)

    _prepare(folder, [*texts, *(f"figures/{p.name}.{kind}" for p in pictures for kind in FORMATS)])
    for name, text in texts.items():
        write_file(folder / name, text.encode())
    # The page has a chart of its own for each instance.
    on_page = {p.name for part in document.sections if part.title != SCENES for p in part.pictures}
    images = {}
    with closing(drawn(pictures)) as files:
        for done, (picture, contents) in enumerate(zip(pictures, files, strict=True), start=1):
            for kind, content in zip(FORMATS, contents, strict=True):
                write_file(folder / f"figures/{picture.name}.{kind}", content)
            if picture.name in on_page:
                images[picture.name] = contents[0]
            progress(done, len(pictures))
    write_file(folder / "report.html", study_page(document, views, images).encode())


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
