"""The sections of a report, in their order."""

from kpi.analysis.results import StudyResults
from kpi.analysis.standings import all_standings
from kpi.report.document import Document, Section
from kpi.report.study import instance_tables, pictures
from kpi.report.study.scenes import Scene
from kpi.report.study.summary_tables import summary_table
from kpi.wording import counted, printable

_MOST_MISSING_LISTED = 40
SCENES = "Each instance"


def outline(results: StudyResults, scenes: list[Scene]) -> Document:
    standings = [one for stage in results.stages for one in all_standings(results, stage)]
    ranks = [picture for one in standings for picture in pictures.rank_pictures(one)]
    sweeps = [
        picture
        for stage in results.stages
        for indicator in stage.indicators
        for picture in pictures.sweep_pictures(results, stage, indicator)
    ]
    sections = [
        _missing(results),
        Section("Notes", items=results.notes),
        Section(
            "Summary",
            tables=[summary_table(results, one) for one in standings],
            pictures=[*ranks, *map(pictures.bar_picture, standings)],
        ),
        Section("Identification", tables=instance_tables.identification_tables(results)),
        *(_evolution(results) if results.evolution.planned else []),
        Section("Sweeps", pictures=sweeps),
        Section(SCENES, pictures=[p for scene in scenes for p in pictures.scene_pictures(scene)]),
    ]
    filled = [part for part in sections if part.items or part.tables or part.pictures]
    return Document(f"Study: {printable(results.name)}", filled)


def unfinished(results: StudyResults) -> str:
    count = results.missing_count
    lack = f"{counted(count, 'unit')} of work {'is' if count == 1 else 'are'}"
    return (
        f"The study is not finished: {lack if count else 'its conclusions are'} missing. Run it "
        "again to compute only that."
    )


def _evolution(results: StudyResults) -> list[Section]:
    figures = [
        picture
        for kind in (pictures.convergence_pictures, pictures.box_pictures)
        for indicator in results.evolution.indicators
        for picture in kind(results, indicator)
    ]
    details = instance_tables.evolution_tables(results) + instance_tables.significance_tables(
        results
    )
    return [
        Section("Algorithms", tables=instance_tables.indicator_tables(results), pictures=figures),
        Section("Algorithms in detail", tables=details),
    ]


def _missing(results: StudyResults) -> Section:
    items = results.missing[:_MOST_MISSING_LISTED]
    if more := len(results.missing) - len(items):
        items.append(f"and {more:,} more, which missing.txt lists")
    return Section("Missing", unfinished(results), items)
