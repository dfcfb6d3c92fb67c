"""The sections of a report, in their order."""

from collections.abc import Sequence

from kpi.analysis.results import StudyResults
from kpi.analysis.standings import all_standings
from kpi.report.document import Bullets, Document, Section
from kpi.report.study import instance_tables, omissions, pictures
from kpi.report.study.findings import about, findings
from kpi.report.study.picks import ProblemPick, pick_section
from kpi.report.study.scenes import Scene
from kpi.report.study.summary_tables import standings_table, summary_table

_MOST_MISSING_LISTED = 40
FINDINGS, SUMMARY, SCENES = "Findings", "Summary", "Each instance"


def report_document(
    results: StudyResults, scenes: list[Scene], picks: Sequence[ProblemPick]
) -> Document:
    standings = [one for stage in results.stages for one in all_standings(results, stage)]
    summaries = [summary_table(results, one) for one in standings]
    ranks = [picture for one in standings for picture in pictures.rank_pictures(one)]
    sweeps = [
        picture
        for stage in results.stages
        for indicator in stage.indicators
        for picture in pictures.sweep_pictures(results, stage, indicator)
    ]
    tables = [
        standings_table(results, one)
        for one in standings
        if one.stage.name == "evolution" and not one.is_papers
    ]
    failed = [str(one) for one in results.absences if one.error is not None]
    sections = [
        *map(pick_section, picks),
        Section(FINDINGS, [*findings(results), *filter(None, tables)]),
        Section("Failed", _listing(failed, omissions.failures_heading(results))),
        Section("Missing", _listing(results.missing, omissions.unfinished_heading(results))),
        Section("Notes", [Bullets(results.notes)] if results.notes else []),
        Section(SUMMARY, [*summaries, *ranks, *map(pictures.bar_picture, standings)]),
        Section("Identification", instance_tables.identification_tables(results)),
        *(_evolution(results) if results.evolution.planned else []),
        Section("Sweeps", sweeps),
        Section(SCENES, [p for scene in scenes for p in pictures.scene_pictures(scene)]),
    ]
    filled = [section for section in sections if section.parts]
    return Document(f"Study: {results.name}", filled, about(results))


def _evolution(results: StudyResults) -> list[Section]:
    indicators = results.evolution.indicators
    curves = [p for one in indicators for p in pictures.convergence_pictures(results, one)]
    if results.compares_nothing:
        return [Section("Convergence", curves)]
    figures = [*curves, *(p for one in indicators for p in pictures.box_pictures(results, one))]
    details = instance_tables.evolution_tables(results)
    details += instance_tables.significance_tables(results)
    return [
        Section("Algorithms", [*instance_tables.indicator_tables(results), *figures]),
        Section("Algorithms in detail", details),
    ]


def _listing(lines: list[str], heading: str) -> list[Bullets]:
    items = lines[:_MOST_MISSING_LISTED]
    if more := len(lines) - len(items):
        items.append(f"and {more:,} more, which missing.txt lists")
    return [Bullets(items, heading)] if items else []
