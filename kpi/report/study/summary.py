"""A study's results in brief, for the terminal and for the Prefect UI."""

from collections import Counter, defaultdict
from statistics import fmean, median
from typing import Any

from kpi.analysis.cautions import cautions
from kpi.analysis.distances import distances_note
from kpi.analysis.samples import (
    comparable,
    compares_nothing,
    read_samples,
    reference_algorithm,
    stored_indicators,
)
from kpi.report.document import Rows
from kpi.report.formatting import cell_text, listed
from kpi.report.terminal import as_text
from kpi.store import Store
from kpi.wording import printable

_MOST_ROWS_PRINTED, _MOST_P_COLUMNS = 40, 2


def result_tables(store: Store) -> dict[str, Rows]:
    """Return the tables by name, with a row for each instance and method or algorithm."""
    found = store.read("identification").drop_columns(["rows", "seconds"]).to_pylist()
    compared = [] if compares_nothing(store) else _comparison_rows(store)
    tables = {"identification": found, "comparisons": compared}
    return {name: rows for name, rows in tables.items() if rows}


def summary(store: Store) -> str:
    """Return the result tables as text, with their warnings. Long ones are totalled."""
    sections = []
    for name, rows in result_tables(store).items():
        is_long = len(rows) > _MOST_ROWS_PRINTED
        if name == "identification":
            title = "Knees found on each front (lower igd and gd are better)"
            shown = _method_totals(rows) if is_long else rows
        elif is_long:
            title = f"{_comparisons_title(store)}\nInstances on which it is better/tied/worse"
            shown = _algorithm_totals(rows)
        else:
            title, shown = _comparisons_title(store), _one_column_per_indicator(rows)
        sections.append(f"{title}\n\n{as_text(shown)}\n")
        if note := distances_note(store, name):
            sections.append(f"{printable(note)}\n")
    samples = read_samples(store, [one for one in stored_indicators(store) if one.name == "hv"])
    sections += [f"{printable(note)}\n" for note in cautions(store, comparable(store, samples))]
    return "\n".join(sections)


def _comparison_rows(store: Store) -> Rows:
    lines: dict[tuple[str, str], dict[str, Any]] = {}
    for row in store.read("comparisons").to_pylist():
        first = {name: row[name] for name in ("instance", "survival", "runs")}
        line, name = lines.setdefault((row["instance"], row["survival"]), first), row["indicator"]
        is_reference = row["verdict"] == "reference"
        untested = row["testable"] is False and not is_reference
        line[f"median {name}"] = row["median"]
        line[f"{name} p"] = None if is_reference or untested else row["p"]
        line[f"{name} verdict"] = "untested" if untested else row["verdict"]
    empty = dict.fromkeys(column for line in lines.values() for column in line)
    order = {(unit.instance, unit.name): place for place, unit in enumerate(store.units)}
    return [empty | lines[key] for key in sorted(lines, key=order.__getitem__)]


def _indicators(rows: Rows) -> list[str]:
    return [name.removeprefix("median ") for name in rows[0] if name.startswith("median ")]


def _one_column_per_indicator(rows: Rows) -> Rows:
    """With many indicators, each gets one column: its median and its verdict."""
    if len(indicators := _indicators(rows)) <= _MOST_P_COLUMNS:
        return rows
    return [
        {name: row[name] for name in ("instance", "survival", "runs")}
        | {
            name: f"{cell_text(row[f'median {name}'])} {cell_text(row[f'{name} verdict'], '')}"
            for name in indicators
        }
        for row in rows
    ]


def _comparisons_title(store: Store) -> str:
    directions = defaultdict(list)
    for indicator in stored_indicators(store):
        directions["higher" if indicator.higher_is_better else "lower"].append(indicator.name)
    better = " and ".join(f"{way} {listed(names)}" for way, names in directions.items())
    verb = "are" if sum(map(len, directions.values())) > 1 else "is"
    stage = store.spec.get("evolution", {})
    subject = "NSGA-II, each survival" if "survivals" in stage else "Each algorithm"
    return f"{subject} against {reference_algorithm(store)} ({better} {verb} better)"


def _method_totals(rows: Rows) -> Rows:
    return [
        {
            "method": method,
            "instances": len(group),
            "median found": float(median(row["found"] for row in group)),
            "median igd": median(row["igd"] for row in group),
            "median gd": median(row["gd"] for row in group),
            "mean f1": fmean(row["f1"] for row in group),
        }
        for method, group in _grouped(rows, "method").items()
    ]


def _algorithm_totals(rows: Rows) -> Rows:
    totals = []
    for survival, group in _grouped(rows, "survival").items():
        line = {"survival": survival, "instances": len(group)}
        for indicator in _indicators(rows):
            counts = Counter(row[f"{indicator} verdict"] for row in group)
            tally = f"{counts['better']}/{counts['tie']}/{counts['worse']}"
            tally += f" ({counts['untested']} untested)" if counts["untested"] else ""
            line[indicator] = "reference" if counts["reference"] else tally
        totals.append(line)
    return totals


def _grouped(rows: Rows, column: str) -> dict[str, Rows]:
    names = dict.fromkeys(row[column] for row in rows)
    return {name: [row for row in rows if row[column] == name] for name in names}
