"""What changed between two stores, as a document."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import asdict

from kpi.analysis.changes import Changes, Verdict
from kpi.report.document import Bullets, Document, Section, Table
from kpi.report.rendering import render
from kpi.report.terminal import table_text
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
    section = Section("Results", [Bullets(_sentences(changes)), *_tables(changes)])
    return render("report.md", document=Document(f"{changes.new} against {changes.old}", [section]))


def changes_text(changes: Changes) -> str:
    head = [f"{changes.new} against {changes.old}", *(f"  {x}" for x in _sentences(changes))]
    tables = (f"{table.title}\n\n{table_text(table)}" for table in _tables(changes))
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


def _tables(changes: Changes) -> Iterator[Table]:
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
            yield Table.of(rows[:_MOST_ROWS_SHOWN], title + cut)
