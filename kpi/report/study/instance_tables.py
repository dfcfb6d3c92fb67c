"""The tables with one or a few lines for each instance."""

import math
from collections import Counter
from collections.abc import Callable, Iterable, Iterator

import numpy as np

from kpi.analysis.comparisons import Verdict
from kpi.analysis.indicators import Indicator
from kpi.analysis.ranking import are_best, without_noise
from kpi.analysis.results import Stage, StudyResults
from kpi.analysis.samples import Key
from kpi.analysis.standings import by_group
from kpi.report.document import Cell, Table
from kpi.report.formatting import indicator_stem, p_value, scientific
from kpi.report.study.omissions import left_out
from kpi.wording import counted

Line = tuple[str, list[Cell]]

TALLY = "+/−/≈"
_MARKS: dict[Verdict, str] = {"better": "+", "worse": "−", "tie": "≈"}
_GROUP_TITLES = {
    "global": " on problems with one global knee",
    "local": " on problems with local knees",
    "degenerate": " on problems with knee regions",
    "standard": " on the standard PMOP suite",
    "other": " on other problems",
}
# A table's notes explain each of these terms that it contains.
_LEGENDS = {
    "(pooled": "pooled: judged against the front or the knees of all runs together.",
    "estimated)": "estimated: by quasi-Monte Carlo sampling, as the exact value is too slow.",
    "]": "[n]: only of the n runs that survived, which may flatter the algorithm.",
    "none": "none: nothing was found to measure.",
    "failed": "failed: it raised an error, in every run if it is an algorithm.",
    "n/a": "n/a: it does not apply.",
    "no verdict": "no verdict: every run of both has the worst value, so nothing was measured.",
    "too few runs": "too few runs: no result of the test could be significant.",
}


def identification_tables(results: StudyResults) -> list[Table]:
    stage = results.identification
    notes = (
        f"{definitions(stage.indicators)} Every extra solution can only lower IGD, so their number "
        "follows in brackets. The best of a line is in bold."
    )

    def lines(instance: str) -> Iterator[Line]:
        for indicator in stage.indicators:
            label = f"{indicator.title}{' (found)' if indicator.name == 'igd' else ''}"
            yield label, _cells(results, stage, instance, indicator)

    return _group_tables(stage, "identification", "Knees identified", notes, lines)


def indicator_tables(results: StudyResults) -> list[Table]:
    """Return a table for each indicator with a line for each instance, as papers print them."""
    stage, tables = results.evolution, []
    for indicator in stage.indicators:
        instances = _applicable(results, stage.instances, indicator)
        rows = [
            [
                Cell(name + _remarks(results, name, indicator)),
                *_cells(results, stage, name, indicator),
            ]
            for name in instances
        ]
        footer = [[Cell(TALLY), *tallies(results, instances, indicator)]] * (
            len(stage.entrants) > 1
        )
        title = f"{indicator.title}: {_statistic(results)}"
        distances = stage.distances_caption(instances, indicator)
        notes = f"{definitions([indicator])}{distances} {_marks_legend(results)}"
        if "knees" in indicator.against and "front" not in indicator.against:
            footer.append([Cell("Solutions (mean)"), *mean_found(stage, instances, stage.entrants)])
            notes += " Solutions: their number, as a mean over the runs and then the instances."
        notes += left_out(stage, instances)
        header = ["Instance", *stage.entrants]
        name = f"indicator-{indicator_stem(indicator.title)}"
        tables.append(table_with_legend(name, title, notes, header, 1, rows, footer))
    return tables


def evolution_tables(results: StudyResults) -> list[Table]:
    stage = results.evolution
    notes = (
        f"Each indicator's {_statistic(results)}. {definitions(stage.indicators)} "
        f"{_marks_legend(results)} found: the non-dominated solutions of the median run."
    )

    def lines(instance: str) -> Iterator[Line]:
        for indicator in stage.indicators:
            if _applicable(results, [instance], indicator):
                label = indicator.title + _remarks(results, instance, indicator)
                yield label, _cells(results, stage, instance, indicator)
        yield "found; runs", [Cell(_found_and_runs(results, (instance, e))) for e in stage.entrants]

    def footer(instances: list[str]) -> list[list[Cell]]:
        return [
            [Cell(TALLY), Cell(indicator.title), *tallies(results, instances, indicator)]
            for indicator in stage.indicators
            if len(stage.entrants) > 1 and _applicable(results, instances, indicator)
        ]

    return _group_tables(stage, "evolution", "The algorithms", notes, lines, footer=footer)


def significance_tables(results: StudyResults) -> list[Table]:
    stage = results.evolution
    reference, *others = stage.entrants
    notes = (
        f"Each algorithm against {reference}: p / p adjusted by Holm's method within the line / "
        "Vargha and Delaney's A12, the chance that its run has a higher value than a run of "
        f"{reference}."
    )

    def cell(instance: str, algorithm: str, indicator: Indicator) -> Cell:
        rows = results.comparisons[indicator.name]
        if not (row := rows.get((instance, algorithm))):
            return Cell(_why_absent(stage, (instance, algorithm)))
        if (instance, reference) not in rows:
            return Cell("n/a")
        if algorithm == reference:
            return Cell("reference")
        if row.p is None or row.p_holm is None:
            return Cell("no verdict")
        words = f"{p_value(row.p)} / {p_value(row.p_holm)} / {row.a12:.2f}"
        return Cell(words if row.testable else "too few runs")

    def lines(instance: str) -> Iterator[Line]:
        for indicator in stage.indicators:
            if _applicable(results, [instance], indicator):
                yield indicator.title, [cell(instance, name, indicator) for name in stage.entrants]

    if not others:
        return []
    return _group_tables(stage, "significance", "Rank-sum tests", notes, lines)


def instance_table(results: StudyResults, stage: Stage, instance: str) -> Table:
    """Return one instance's table, with a line for each method or algorithm."""
    keys, are_runs = [(instance, name) for name in stage.entrants], stage.name == "evolution"
    columns = [(stage.noun.capitalize(), list(map(Cell, stage.entrants)))]
    for one in stage.indicators:
        if not are_runs:
            title = f"{one.title}{' (found)' * (one.name == 'igd')}"
            columns.append((title, _cells(results, stage, instance, one)))
        elif _applicable(results, [instance], one):
            title = one.title + _remarks(results, instance, one)
            columns.append((title, _cells(results, stage, instance, one)))
            rows = (results.comparisons[one.name].get(key) for key in keys)
            ps = (
                row.p if row and row.testable and row.verdict != "reference" else None
                for row in rows
            )
            columns += [("p", [Cell("" if p is None else p_value(p)) for p in ps])] * (
                len(keys) > 1
            )
    notes = "The best of a column is in bold."
    if are_runs:
        notes = f"The {_statistic(results)}. {_marks_legend(results, 'column')}"
    header, cells = zip(*columns, strict=True)
    lines = [list(line) for line in zip(*cells, strict=True)]
    return table_with_legend("", "", notes, list(header), 1, lines, [])


def tallies(
    results: StudyResults, instances: list[str], indicator: Indicator, entrants: Iterable[str] = ()
) -> list[Cell]:
    """Count the instances on which each algorithm is better than the reference, worse, or tied."""
    rows, reference = results.comparisons[indicator.name], results.evolution.entrants[0]
    cells = []
    for name in entrants or results.evolution.entrants:
        compared = [
            rows[i, name] for i in instances if (i, name) in rows and (i, reference) in rows
        ]
        counts = Counter(row.verdict for row in compared if row.testable)
        text = "/".join(str(counts[verdict]) for verdict in _MARKS)
        if untested := len(compared) - counts.total():
            why = "too few runs" if all(row.verdict for row in compared) else "no verdict"
            text = f"{text} ({untested} untested)" if counts else why
        cells.append(Cell("reference" if name == reference else text))
    return cells


def mean_found(stage: Stage, instances: list[str], entrants: list[str]) -> list[Cell]:
    counts = (
        [stage.outcomes[i, entrant].mean_found for i in instances if (i, entrant) in stage.outcomes]
        for entrant in entrants
    )
    return [Cell(f"{np.mean(found):,.1f}" if found else "n/a") for found in counts]


def definitions(indicators: list[Indicator]) -> str:
    return " ".join(
        f"{one.title}{f' is {one.definition};' if one.definition else ':'} "
        f"{'higher' if one.higher_is_better else 'lower'} is better."
        for one in indicators
    )


def table_with_legend(
    name: str,
    title: str,
    notes: str,
    header: list[str],
    keys: int,
    rows: list[list[Cell]],
    footer: list[list[Cell]],
    has_reference: bool = True,
) -> Table:
    """Make a table whose notes explain each special term in its cells."""
    texts = {cell.text for row in rows + footer for cell in row[keys:]}
    texts |= {
        cell.text[cell.text.rfind(" (") :]
        for row in rows
        for cell in row[:keys]
        if cell.text.endswith("ed)")
    }
    legends = [words for term, words in _LEGENDS.items() if any(term in text for text in texts)]
    notes = " ".join([notes, *legends])
    return Table(
        header,
        rows,
        keys,
        range(keys),
        footer=footer,
        title=title,
        notes=notes,
        name=name,
        has_reference=has_reference,
    )


def _group_tables(
    stage: Stage,
    name: str,
    title: str,
    notes: str,
    lines: Callable[[str], Iterable[Line]],
    footer: Callable[[list[str]], list[list[Cell]]] = lambda _: [],
) -> list[Table]:
    header = ["Instance", "Indicator", *stage.entrants]
    groups, tables = by_group(stage.instances), []
    for group, instances in groups.items():
        rows = [
            [Cell("" if place else instance), Cell(label), *cells]
            for instance in instances
            for place, (label, cells) in enumerate(lines(instance))
        ]
        whole = title + ("" if list(groups) == ["other"] else _GROUP_TITLES[group])
        if rows:
            said = notes + stage.distances_caption(instances) + left_out(stage, instances)
            has_reference = stage.name == "evolution"
            tables.append(
                table_with_legend(
                    f"{name}-{group}",
                    whole,
                    said,
                    header,
                    2,
                    rows,
                    footer(instances),
                    has_reference,
                )
            )
    return tables


def _cells(results: StudyResults, stage: Stage, instance: str, indicator: Indicator) -> list[Cell]:
    best = are_best(stage.losses(instance, stage.entrants, indicator))
    cells = []
    for entrant, is_best in zip(stage.entrants, best, strict=True):
        key, mark = (instance, entrant), ""
        value = without_noise(stage.value(key, indicator), indicator)
        if np.isnan(value):
            text = _why_absent(stage, key)
        elif stage.name == "evolution":
            row = results.comparisons[indicator.name][key]
            text = scientific(value) + _spread(results, key, indicator)
            mark = _MARKS.get(row.verdict, "") if row.testable and row.verdict else ""
        else:
            text = f"{value:.3f}" if indicator.name == "f1" else scientific(value)
            text += f" ({len(stage.outcomes[key].found):,})" if indicator.name == "igd" else ""
        cells.append(Cell(text, bool(is_best) and instance not in stage.unfinished, mark))
    return cells


def _why_absent(stage: Stage, key: Key) -> str:
    if key in stage.outcomes or key not in stage.planned:
        return "n/a"
    return "failed" if key in stage.failed else "missing"


def _spread(results: StudyResults, key: Key, indicator: Indicator) -> str:
    row, sample = results.comparisons[indicator.name][key], results.samples[key]
    if results.statistic == "median":
        centre, spread, runs = row.median, row.iqr, row.runs
    else:
        centre, spread, runs = row.mean, row.std, np.isfinite(sample.values[indicator.name]).sum()
    if not math.isfinite(centre):
        return ""
    words = (
        "" if math.isnan(spread) else f" ({scientific(spread, 2) if spread < math.inf else 'inf'})"
    )
    return words + (f" [{runs}]" if runs < sample.planned else "")


def _applicable(results: StudyResults, instances: list[str], indicator: Indicator) -> list[str]:
    """Return the instances to which the indicator applies, or may once they are finished."""
    stage, rows = results.evolution, results.comparisons[indicator.name]
    return [
        instance
        for instance in instances
        if instance in stage.unfinished or any((instance, name) in rows for name in stage.entrants)
    ]


def _remarks(results: StudyResults, instance: str, indicator: Indicator) -> str:
    remarks = ["pooled"] * any(instance in results.pooled[target] for target in indicator.against)
    remarks += ["estimated"] * (results.objectives(instance) > indicator.most_exact_objectives)
    return f" ({', '.join(remarks)})" if remarks else ""


def _statistic(results: StudyResults) -> str:
    spread = "interquartile range" if results.statistic == "median" else "standard deviation"
    planned = sorted({sample.planned for sample in results.samples.values()}) or [0]
    fewest = f"{planned[0]:,} to " if len(planned) > 1 else ""
    return f"{results.statistic} ({spread}) over {fewest}{counted(planned[-1], 'run')}"


def _marks_legend(results: StudyResults, among: str = "line") -> str:
    reference, *others = results.evolution.entrants
    return f"The best of a {among} is in bold." + bool(others) * (
        f" +, − and ≈: significantly better than {reference}, significantly worse, and neither "
        "(two-sided Wilcoxon rank-sum test at 5%, uncorrected)."
    )


def _found_and_runs(results: StudyResults, key: Key) -> str:
    outcome = results.evolution.outcomes.get(key)
    return f"{len(outcome.found):,}; {len(results.samples[key].seeds):,}" if outcome else ""
