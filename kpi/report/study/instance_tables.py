"""The tables with a few lines for each instance, one table a group."""

import math
from collections.abc import Callable, Iterable

from kpi.report.study.document import Cell, ReportTable
from kpi.report.study.results import Key, ReportData, Stage, by_group
from kpi.report.study.standings import are_best, values_on
from kpi.stats.comparisons import Comparison

GROUP_TITLES = {
    "global": "one global knee",
    "local": "local knees",
    "degenerate": "knee regions",
    "other": "other problems",
}
_MARKS = {"worse": "†", "better": "‡"}


def identification_tables(results: ReportData) -> list[ReportTable]:
    stage = results.identification
    caption = (
        "igd: mean distance from the true knees to the nearest found row. It falls with every "
        "extra row, so the number found follows in brackets. gd: mean distance from the found "
        "rows to the nearest true knee. f1: 1 if found and true knees match one to one. "
        "The best of a line is in bold. n/a: the method does not apply."
    )

    def lines(instance: str) -> Iterable[tuple[str, list[Cell]]]:
        decided = _is_decided(stage, instance)
        for indicator, label in (("igd", "igd (found)"), ("gd", "gd"), ("f1", "f1")):
            values = values_on(stage, instance, stage.entrants, indicator)
            best = are_best(-values) & (values > 0) if indicator == "f1" else are_best(values)
            cells = []
            for method, value, is_best in zip(stage.entrants, values, best, strict=True):
                text = f"{value:.3f}" if indicator == "f1" else scientific(value)
                if (outcome := stage.outcomes.get((instance, method))) is None:
                    text = _absence(stage, (instance, method))
                elif indicator == "igd":
                    text += f" ({len(outcome.found):,})"
                cells.append(Cell(text, bool(is_best) and decided))
            yield label, cells

    return _tables(results, stage, "identification", "Knees identified", caption, lines)


def evolution_tables(results: ReportData) -> list[ReportTable]:
    stage = results.evolution
    reference = stage.entrants[0]
    caption = (
        "Median (interquartile range) over the runs; the best median is in bold. found: the final "
        "non-dominated rows of the run with the median igd, then the number of runs. "
        f"†: the reference, {reference}, is significantly better; ‡: it is significantly worse "
        "(two-sided Wilcoxon rank-sum test at 5%, uncorrected)."
    )

    def lines(instance: str) -> Iterable[tuple[str, list[Cell]]]:
        keys = [(instance, survival) for survival in stage.entrants]
        decided = _is_decided(stage, instance)
        for indicator in ("igd", "gd"):
            values = values_on(stage, instance, stage.entrants, indicator)
            cells = []
            for key, value, best in zip(keys, values, are_best(values), strict=True):
                if row := _comparison(results, key, indicator):
                    text = scientific(value)
                    if math.isfinite(value):
                        text += f" ({scientific(row.iqr, 2) if row.iqr < math.inf else 'inf'})"
                    cells.append(Cell(text, bool(best) and decided, _MARKS.get(row.verdict, "")))
                else:
                    cells.append(Cell(_absence(stage, key)))
            yield indicator, cells
        yield "found; runs", [Cell(_found_and_runs(results, key)) for key in keys]

    return _tables(results, stage, "evolution", "NSGA-II", caption, lines)


def significance_tables(results: ReportData) -> list[ReportTable]:
    stage = results.evolution
    reference, *others = stage.entrants
    caption = (
        f"Each survival against the reference, {reference}: p / p adjusted by Holm's method "
        "within the line / Vargha and Delaney's A12, the chance that a run of the survival has a "
        "higher (worse) value than a run of the reference."
    )

    def lines(instance: str) -> Iterable[tuple[str, list[Cell]]]:
        for indicator in ("igd", "gd"):
            cells = []
            for survival in others:
                row = _comparison(results, (instance, survival), indicator)
                tested = row and _comparison(results, (instance, reference), indicator)
                text = f"{_p(row.p)} / {_p(row.p_holm)} / {row.a12:.2f}" if row else ""
                cells.append(Cell(text if tested else "missing"))
            yield indicator, cells

    if not others:
        return []
    return _tables(results, stage, "significance", "Rank-sum tests", caption, lines, others)


def headings(stage: Stage, entrants: Iterable[str]) -> list[str]:
    reference = stage.entrants[0] if stage.name == "evolution" else None
    return [f"{name} (reference)" if name == reference else name for name in entrants]


def scientific(value: float, decimals: int = 3) -> str:
    if not math.isfinite(value):
        return "none"
    mantissa, exponent = f"{value:.{decimals}e}".split("e")
    return f"{mantissa}e{int(exponent):+}" if value else "0"


def _tables(
    results: ReportData,
    stage: Stage,
    name: str,
    title: str,
    caption: str,
    lines: Callable[[str], Iterable[tuple[str, list[Cell]]]],
    entrants: list[str] | None = None,
) -> list[ReportTable]:
    header = ["Instance", "Indicator", *headings(stage, entrants or stage.entrants)]
    tables = []
    for group, instances in by_group(stage.instances).items():
        rows = []
        for instance in instances:
            shown = f"{instance} (pooled)" if instance in results.pooled else instance
            for place, (label, cells) in enumerate(lines(instance)):
                rows.append([Cell("" if place else shown), Cell(label), *cells])
        notes = caption
        if results.pooled.intersection(instances):
            notes += " pooled: no true knees are known, so the knees of all runs pooled stand in."
        if any(cell.text == "none" for row in rows for cell in row[2:]):
            notes += " none: nothing was found to measure."
        tables.append(
            ReportTable(
                f"{name}-{group}", f"{title}: {GROUP_TITLES[group]}", notes, header, 2, rows
            )
        )
    return tables


def _comparison(results: ReportData, key: Key, indicator: str) -> Comparison | None:
    return results.comparisons.get(key, {}).get(indicator)


def _is_decided(stage: Stage, instance: str) -> bool:
    """Nobody is best on an instance while a rival's results are missing."""
    return all(key in stage.outcomes for key in stage.planned if key[0] == instance)


def _absence(stage: Stage, key: Key) -> str:
    if key in stage.outcomes:
        return "no reference knees"
    return "missing" if key in stage.planned else "n/a"


def _found_and_runs(results: ReportData, key: Key) -> str:
    outcome, row = results.evolution.outcomes.get(key), _comparison(results, key, "igd")
    return f"{len(outcome.found):,}; {row.runs:,}" if outcome and row else ""


def _p(p: float) -> str:
    return f"{p:.3f}" if p >= 0.01 else scientific(p, 2)
