"""Writing a report's files into a folder."""

import json
from collections.abc import Callable, Sequence
from contextlib import closing
from dataclasses import replace
from pathlib import Path

from kpi.analysis.results import StudyResults
from kpi.report.document import Line, Section
from kpi.report.formatting import file_stem
from kpi.report.knee_page import knee_page
from kpi.report.rendering import render
from kpi.report.study.drawing import FORMATS, draw_pictures
from kpi.report.study.inventory import ReportFolder
from kpi.report.study.outline import FINDINGS, SCENES, report_document
from kpi.report.study.picks import ProblemPick
from kpi.report.study.scenes import scenes
from kpi.report.study.study_page import DRAWING, StudyPage
from kpi.wording import printable

# By name, each figure's caption.
CAPTIONS = "figures/captions.json"
_DOCUMENTS = ("report.md", "report.tex")


def write_report(
    results: StudyResults,
    folder: Path,
    progress: Callable[[int, int], None],
    picks: Sequence[ProblemPick] = (),
) -> None:
    """Write the texts, then the figures, calling `progress(drawn, all)` after each figure."""
    views = [scene for stage in results.stages for scene in scenes(results, stage)]
    document = report_document(results, views, picks)
    pictures = [picture for section in document.sections for picture in section.pictures]
    # A paper may take floats of one name from several reports.
    prefix = f"{file_stem(folder.resolve().name)}:" if results.selection else ""
    page = StudyPage(results, document, views)
    # Until the figures are there, these say so.
    opening = [section for section in document.sections if section.title == FINDINGS]
    draft = replace(document, sections=[Section("Not complete", [Line(DRAWING)]), *opening])
    texts = {
        **{name: render(name, document=draft) for name in _DOCUMENTS},
        "report.html": page.render(None),
        CAPTIONS: json.dumps({picture.name: picture.caption for picture in pictures}, indent=1),
    }
    for pick in picks:
        if pick.decision:
            texts[f"{pick.name}.html"] = knee_page(pick.decision, pick.command)
    for table in (table for section in document.sections for table in section.tables):
        texts[f"tables/{table.name}.tex"] = render("table.tex", table=table, prefix=prefix)
    for picture in pictures:
        texts[f"figures/{picture.name}.tex"] = render("figure.tex", picture=picture, prefix=prefix)
    if lacking := results.absences or results.missing:
        texts["missing.txt"] = "".join(f"{printable(line)}\n" for line in lacking)

    figures = [f"figures/{picture.name}.{kind}" for picture in pictures for kind in FORMATS]
    report = ReportFolder(folder, [*texts, *figures])
    for name, text in texts.items():
        report.write(name, text.encode())
    # The page has a chart of its own for each instance.
    on_page = {p.name for part in document.sections if part.title != SCENES for p in part.pictures}
    images = {}
    with closing(draw_pictures(pictures)) as files:
        for done, (picture, contents) in enumerate(zip(pictures, files, strict=True), start=1):
            for kind, content in zip(FORMATS, contents, strict=True):
                report.write(f"figures/{picture.name}.{kind}", content)
            if picture.name in on_page:
                images[picture.name] = contents[0]
            progress(done, len(pictures))
    for name in _DOCUMENTS:
        report.write(name, render(name, document=document).encode())
    report.write("report.html", page.render(images).encode())
