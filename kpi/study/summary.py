"""A study's results in brief, for the terminal and for the Prefect UI."""

import math
from collections import Counter
from statistics import fmean, median
from typing import Any

from kpi.store import Store

Rows = list[dict[str, Any]]

_MOST_ROWS_PRINTED = 40


def result_tables(store: Store) -> dict[str, Rows]:
    """By the name of the store's table, one row for each instance and method or survival."""
    found = store.read("identification").drop_columns(["rows", "seconds"]).to_pylist()
    compared: dict[tuple[str, str], dict[str, Any]] = {}
    for row in store.read("comparisons").to_pylist():
        first = {name: row[name] for name in ("instance", "survival", "runs")}
        line = compared.setdefault((row["instance"], row["survival"]), first)
        line[f"median {row['indicator']}"] = row["median"]
        line[f"{row['indicator']} p"] = None if row["verdict"] == "reference" else row["p"]
        line[f"{row['indicator']} verdict"] = row["verdict"]
    tables = {"identification": found, "comparisons": list(compared.values())}
    return {name: rows for name, rows in tables.items() if rows}


def summary(store: Store) -> str:
    """The result tables as text. Long ones are totalled over their instances."""
    sections = []
    for name, rows in result_tables(store).items():
        if name == "identification":
            title, totals = "Knees found on each front", _method_totals
        else:
            reference = store.entries("algorithms")[0].label
            title, totals = f"NSGA-II, each survival against {reference}", _survival_totals
        shown = totals(rows) if len(rows) > _MOST_ROWS_PRINTED else rows
        sections.append(f"{title} (lower igd and gd are better)\n\n{as_text(shown)}\n")
    return "\n".join(sections)


def as_text(rows: Rows) -> str:
    columns = []
    for name in rows[0]:
        cells = [name, *(as_cell(row[name]) for row in rows)]
        align = str.ljust if isinstance(rows[0][name], str) else str.rjust
        columns.append([align(cell, max(map(len, cells))) for cell in cells])
    return "\n".join("  ".join(line).rstrip() for line in zip(*columns, strict=True))


def as_cell(value: Any, absent: str = "-") -> str:
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return absent
    if isinstance(value, str):
        return value
    return f"{value:.3g}" if isinstance(value, float) else f"{value:,}"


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


def _survival_totals(rows: Rows) -> Rows:
    totals = []
    for survival, group in _grouped(rows, "survival").items():
        line = {"survival": survival, "instances": len(group)}
        for indicator in ("igd", "gd"):
            counts = Counter(row[f"{indicator} verdict"] for row in group)
            tally = f"{counts['better']}/{counts['tie']}/{counts['worse']}"
            line[f"{indicator} better/tie/worse"] = "reference" if counts["reference"] else tally
        totals.append(line)
    return totals


def _grouped(rows: Rows, column: str) -> dict[str, Rows]:
    names = dict.fromkeys(row[column] for row in rows)
    return {name: [row for row in rows if row[column] == name] for name in names}
