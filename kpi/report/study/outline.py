"""The sections of a report, in their order."""

from kpi.report.study.document import Document, Picture, Section
from kpi.report.study.instance_tables import (
    evolution_tables,
    identification_tables,
    significance_tables,
)
from kpi.report.study.results import ReportData
from kpi.report.study.scenes import Scene
from kpi.report.study.standings import Contest
from kpi.report.study.summary_tables import summary_table
from kpi.wording import counted, printable

_MOST_MISSING_LISTED = 40


def outline(results: ReportData, contests: list[Contest], scenes: list[Scene]) -> Document:
    notes = list(results.notes)
    if results.under_protocol:
        notes.append("Identification follows the paper's protocol: it is told the number of knees.")
    bars = [Picture(c.name, f"{c.title}. Counts of best and perfect igd") for c in contests]
    sections = [
        _missing(results.missing),
        Section("Notes", items=notes),
        Section("Summary", tables=[summary_table(results, c) for c in contests], pictures=bars),
        Section("Identification", tables=identification_tables(results)),
    ]
    if results.evolution.planned:
        tables = evolution_tables(results) + significance_tables(results)
        sections.append(Section("Evolution", tables=tables))
    sections.append(Section("Figures", pictures=[Picture(s.name, s.caption) for s in scenes]))
    filled = [part for part in sections if part.items or part.tables or part.pictures]
    return Document(f"Study: {printable(results.name)}", filled)


def unfinished(missing: list[str]) -> str:
    return (
        f"The study is not finished: {counted(len(missing), 'unit')} of work "
        f"{'is' if len(missing) == 1 else 'are'} missing. Run it again to compute only that."
    )


def _missing(missing: list[str]) -> Section:
    items = missing[:_MOST_MISSING_LISTED]
    if len(missing) > len(items):
        items.append(f"and {len(missing) - len(items):,} more, which missing.txt lists")
    return Section("Missing", unfinished(missing), items)
