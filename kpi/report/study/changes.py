"""What changed between two stores, as a document."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import asdict

from kpi.analysis.changes import Changes, Verdict
from kpi.report.document import Cell, Document, ReportTable, Section
from kpi.report.study.markdown import markdown
from kpi.report.study.summary import Rows, as_cell, as_text
from kpi.wording import counted, printable

_MEANINGS: dict[Verdict, str] = {
    "worse": "worse",
    "better": "better",
    "not significant": "different, but not significantly",
    "untested": "different, with too few seeds to test",
    "not comparable": "not comparable, since the indicator has changed or no run scores by it",
    "other seeds": "equal on the seeds that both stores have, but of other runs",
    "identical": "identical",
}
_MOST_ROWS_SHOWN, _MOST_NAMED = 40, 5


def changes_markdown(changes: Changes) -> str:
    tables = [
        ReportTable(
            "", title, "", list(rows[0]), 1, [[Cell(as_cell(v)) for v in r.values()] for r in rows]
        )
        for title, rows in _tables(changes)
    ]
    section = Section("Results", items=_sentences(changes), tables=tables)
    return markdown(Document(f"{changes.new} against {changes.old}", [section]))


def changes_text(changes: Changes) -> str:
    head = [f"{changes.new} against {changes.old}", *(f"  {x}" for x in _sentences(changes))]
    tables = (f"{title}\n\n{as_text(rows)}" for title, rows in _tables(changes))
    return "\n\n".join(["\n".join(map(printable, head)), *tables])


def _sentences(changes: Changes) -> list[str]:
    counts = Counter(change.verdict for change in changes.results)
    lines = [
        f"{counted(counts[verdict], 'result')}: {words}"
        for verdict, words in _MEANINGS.items()
        if counts[verdict]
    ] or ["No result is in both stores."]
    for which, names in (("old", changes.only_old), ("new", changes.only_new)):
        if names:
            more = f"; and {len(names) - _MOST_NAMED:,} more" if len(names) > _MOST_NAMED else ""
            lines.append(f"Only in the {which} store: {'; '.join(names[:_MOST_NAMED])}{more}")
    if not (changes.differences or changes.run_counts):
        lines.append("Versions, code and settings are the same.")
    return [*lines, *changes.run_counts, *filter(None, [changes.distances])]


def _tables(changes: Changes) -> Iterator[tuple[str, Rows]]:
    tables = {
        words.capitalize(): [
            {k: v for k, v in asdict(change).items() if k not in ("stage", "verdict")}
            for change in changes.results
            if change.verdict == verdict
        ]
        for verdict, words in _MEANINGS.items()
        if verdict != "identical"
    }
    tables["Seconds for one run on each instance"] = changes.times
    tables["Versions, code and settings"] = changes.differences
    for title, rows in tables.items():
        if rows:
            cut = f" (the first {_MOST_ROWS_SHOWN})" if len(rows) > _MOST_ROWS_SHOWN else ""
            yield title + cut, rows[:_MOST_ROWS_SHOWN]
