"""Write the answer for a table as JSON, CSV, Parquet or xlsx."""

from pathlib import Path
from typing import Any

import numpy as np

from kpi.arrays import Floats, Ints
from kpi.decisions.decision import Decision
from kpi.report.files import write_file
from kpi.report.sections import Sections
from kpi.tables import Table, export
from kpi.tables.sheet import ANSWER_SHEETS


def write_answer(decision: Decision, table: Table, path: Path) -> None:
    """Write the pick and the knees with their columns, in the format of the path's extension."""
    match path.suffix.lower():
        case ".json":
            content = as_json(decision, table).encode()
        case ".parquet":
            content = export.to_parquet(export.knee_columns(decision, table))
        case ".xlsx":
            sheets = export.knee_columns(decision, table), export.pick_columns(decision, table)
            content = export.to_xlsx(dict(zip(ANSWER_SHEETS, sheets, strict=True)))
        case _:
            text = export.to_csv(export.knee_columns(decision, table))
            # Without the byte-order mark, Excel garbles accents.
            content = text.encode("ascii" if text.isascii() else "utf-8-sig")
    write_file(path, content)


def as_json(decision: Decision, table: Table) -> str:
    return export.to_json(_document(decision, table))


def _document(decision: Decision, table: Table) -> dict[str, Any]:
    answer, names = _pick_and_knees(decision, table), np.array(decision.objectives)
    shortlist: dict[str, Any] = {"shortlist": []}
    if it := decision.shortlist:
        rows = zip(_rows(decision, table, it.rows, it.values), it.shares, it.favoured, strict=True)
        shortlist = {
            "shortlist": [
                {**row, "share": float(share), "best_for": names[list(favoured)].tolist()}
                for row, share, favoured in rows
            ],
            "regret": {"mean": it.mean_regret, "bound": it.regret_bound, "coverage": it.coverage},
        }
    groups = [
        {"group": group.name, **_pick_and_knees(group.decision, table), "share": group.share}
        for group in decision.groups
    ]
    return {
        "pick": answer["pick"],
        **shortlist,
        **({"groups": groups} if groups else {}),
        "method": decision.method,
        "objectives": decision.objectives,
        "maximized": names[decision.maximized].tolist(),
        "rows_read": decision.rows_read,
        "rows_skipped": dict(decision.rows_skipped),
        "knees": answer["knees"],
        "warnings": decision.warnings,
    }


def _pick_and_knees(decision: Decision, table: Table) -> dict[str, Any]:
    sections, again = Sections(decision), decision.resamples
    measures = {name: values.tolist() for name, values in decision.measures.items()}
    if again:
        measures["stability_range"] = np.stack([again.low, again.high], axis=1).tolist()
    knees = [
        {
            "rank": place + 1,
            **row,
            **{name: values[place] for name, values in measures.items()},
            "reason": sections.knee_reasons[place].to_dict(),
        }
        for place, row in enumerate(_rows(decision, table, decision.rows, decision.values))
    ]
    chosen = decision.pick
    pick: dict[str, Any] = {"row": chosen.index, "kind": chosen.kind}
    pick |= _rows(decision, table, np.array([chosen.index]), chosen.point[None])[0]
    if again:
        ends = np.array([again.pick_low, again.pick_high]).tolist()
        pick |= {"stability": again.pick_share, "stability_range": ends}
    if decision.repeats:
        pick["rival"] = decision.repeats.rival
    pick["reason"] = {
        "summary": " ".join(sections.summary()),
        **sections.pick_reason.to_dict(),
        "variables": [vars(variable) for variable in sections.variables],
    }
    return {"pick": pick, "knees": knees}


def _rows(decision: Decision, table: Table, rows: Ints, values: Floats) -> list[dict[str, Any]]:
    cells = export.cells(decision, table, rows, values)
    columns = {name: export.plain_values(column) for name, column in cells.items()}
    labels = [name for name in table.columns if name not in decision.objectives]
    described = [
        {
            "row": row,
            "values": [columns[name][place] for name in decision.objectives],
            "labels": {name: columns[name][place] for name in labels},
        }
        for place, row in enumerate(rows.tolist())
    ]
    if repeats := decision.repeats:
        for entry, design in zip(described, np.searchsorted(repeats.rows, rows), strict=True):
            entry |= {
                "runs": int(repeats.counts[design]),
                "spread": repeats.spreads[design].tolist(),
            }
    return described
