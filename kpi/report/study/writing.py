"""Writing a report's files into a folder."""

import json
from collections.abc import Callable, Sequence
from contextlib import closing
from pathlib import Path

from kpi.analysis.results import StudyResults
from kpi.report.formatting import file_stem
from kpi.report.knee_page import knee_page
from kpi.report.rendering import render
from kpi.report.study.drawing import FORMATS, draw_pictures
from kpi.report.study.inventory import ReportFolder
from kpi.report.study.outline import SCENES, report_document
from kpi.report.study.picks import ProblemPick
from kpi.report.study.scenes import scenes
from kpi.report.study.study_page import study_page

# By name, each figure's caption.
CAPTIONS = "figures/captions.json"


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
    texts = {
        "report.md": render("report.md", document=document),
        "report.tex": render("report.tex", document=document),
        "report.html": study_page(document, views, {}),
        CAPTIONS: json.dumps({picture.name: picture.caption for picture in pictures}, indent=1),
    }
    for pick in picks:
        if pick.decision:
            texts[f"{pick.name}.html"] = knee_page(pick.decision, pick.command)
    for table in (table for section in document.sections for table in section.tables):
        texts[f"tables/{table.name}.tex"] = render("table.tex", table=table, prefix=prefix)
    for picture in pictures:
        texts[f"figures/{picture.name}.tex"] = render("figure.tex", picture=picture, prefix=prefix)
    if results.missing:
        texts["missing.txt"] = "".join(f"{line}\n" for line in results.missing)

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
    report.write("report.html", study_page(document, views, images).encode())
