"""The designs of a `kpi.Problem`, from its table or its study's store. Nothing is guessed of them.

The store's modules are imported late, since they load every remote file system.
"""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from kpi.decisions.decision import DesignColumns
from kpi.errors import InputError
from kpi.names import choose_member
from kpi.questions import Question
from kpi.tables import arrow
from kpi.tables.sheet import Sheet, distinct_names, sheet_of
from kpi.wording import counted, printable, quote_all, quoted

if TYPE_CHECKING:
    import pyarrow as pa

    from kpi.store import Store

_LONGEST_ERROR = 300


def roles_in(schema: "pa.Schema") -> Mapping[str, Any] | None:
    from kpi.store.designs import roles_of

    return roles_of(schema)


def with_roles(sheet: Sheet, roles: Mapping[str, Any] | None) -> Sheet:
    """Declare what the problem says of the columns. The user may have left some of them out."""

    def present(names: Iterable[str]) -> tuple[str, ...]:
        spelt = (name if name in sheet.columns else distinct_names([name])[0] for name in names)
        return tuple(name for name in spelt if name in sheet.columns)

    if not roles or len(objectives := present([*roles["minimize"], *roles["maximize"]])) < 2:
        return sheet
    own = {role: name for role, name in roles["own"].items() if name in sheet.columns}
    variables = present(roles["variables"])
    columns = DesignColumns(
        variables,
        results=tuple(name for name in sheet.columns if name not in (*variables, *own.values())),
        identity=tuple(own[role] for role in ("survival", "seed", "number") if role in own),
        feasible=own.get("feasible"),
        error=own.get("error"),
        constraints=tuple(roles["constraints"]),
    )
    failed, infeasible, notes = np.zeros(len(sheet), bool), np.zeros(len(sheet), bool), sheet.notes
    if columns.error:
        failed = ~arrow.is_in(sheet.columns[columns.error], [""])
    if columns.feasible:
        infeasible = ~arrow.is_in(sheet.columns[columns.feasible], ["true"]) & ~failed
    elif columns.constraints:
        notes += (
            f"The column {quoted(roles['own']['feasible'])} has been left out, so the pick may "
            f"break {quote_all(columns.constraints)}. Keep that column.",
        )
    return replace(
        sheet,
        objectives=objectives,
        maximized=present(roles["maximize"]),
        rejected={"failed": failed, "infeasible": infeasible},
        refuses_missing=False,
        design_columns=columns,
        notes=notes,
    )


def read_store(location: str, wanted: str | None) -> Sheet:
    """Read the designs of the study's only problem, or of the one that `wanted` names."""
    from kpi.store import open_store

    store = open_store(location)
    if not store.roles:
        raise InputError(
            f"The study in {store} has no `kpi.Problem`, so it keeps no designs to pick from. For "
            f"its results, run: kpi report {store}"
        )
    return store_sheet(store, choose_member(str(store), "problems", list(store.roles), wanted))


def store_sheet(store: "Store", instance: str) -> Sheet:
    """A row's position is that in `Store.designs`."""
    from kpi.store.parts import missing_seeds

    # Asked first, so that a study that ends meanwhile is never taken to be whole too early.
    units = [unit for unit in store.units if unit.instance == instance and unit.kind == "evolution"]
    is_unfinished = any(missing_seeds(units, store.parts()).values())
    table = store.designs(instance)
    if not len(table):
        raise InputError(
            f"The study in {store} has evaluated no design of {quoted(instance)} yet. Run it, or "
            "wait for its first evaluation."
        )
    sheet = sheet_of(str(store), zip(table.column_names, table.columns, strict=True))
    note = (
        f"The study is not finished, so the pick is of its {counted(len(table), 'design')} so far."
    )
    return with_roles(replace(sheet, notes=(note,) * is_unfinished), roles_in(table.schema))


def check_some_are_feasible(sheets: Sequence[Sheet], keep_infeasible: bool) -> None:
    designs, failed, infeasible = outcome_counts(sheets)
    if failed == designs:
        raise InputError(
            "There is no pick, since every design failed. Correct the cause, and run it again.\n"
            f"Of the {designs:,}, {commonest_errors(sheets)[0]}"
        )
    if failed + infeasible == designs and not keep_infeasible:
        assert sheets[0].design_columns is not None
        raise Question(
            f"There is no pick, since none of the {counted(designs, 'design')} is feasible"
            f"{f' ({failed:,} failed)' * bool(failed)}. Run for longer, or relax "
            f"{quote_all(sheets[0].design_columns.constraints)}.",
            ("To search the infeasible designs all the same", {"keep_infeasible": True}),
        )


def outcome_counts(sheets: Sequence[Sheet]) -> tuple[int, int, int]:
    """Count all designs, those that failed, and those that break a constraint."""
    failed, infeasible = (
        sum(int(sheet.rejected[reason].sum()) for sheet in sheets)
        for reason in ("failed", "infeasible")
    )
    return sum(map(len, sheets)), failed, infeasible


def commonest_errors(sheets: Sequence[Sheet]) -> list[str]:
    """Count each kind of error, in words. Those of a kind differ only in numbers and folders."""
    from kpi.problems.simulator import FOLDER_PREFIX

    kinds: dict[str, Counter[str]] = defaultdict(Counter)
    for sheet in sheets:
        if sheet.design_columns and (name := sheet.design_columns.error):
            for error in sheet.columns[name].drop_null().to_pylist():
                lines = (line for line in error.split("\n") if FOLDER_PREFIX not in line)
                kinds[re.sub(r"[-+]?\d[\d.]*(?:e[-+]?\d+)?", "", "\n".join(lines))][error] += 1
    return [
        f"{errors.total():,} failed {'with' if len(errors) == 1 else 'with errors such as'}: "
        + printable(" | ".join(next(iter(errors)).splitlines()), _LONGEST_ERROR)
        for errors in sorted(kinds.values(), key=Counter.total, reverse=True)
    ]
