"""The pick among all designs of each `kpi.Problem` in a store, by the steps of `kpi find`."""

from collections.abc import Iterable

from kpi.api.inputs.tables import table_source
from kpi.decisions.recommend import recommend
from kpi.errors import InputError
from kpi.options import Options
from kpi.report.document import Line
from kpi.report.study.picks import ProblemPick, pick_text
from kpi.store import Store
from kpi.tables.readers.designs import commonest_errors, outcome_counts, store_sheet
from kpi.tables.sheet import Sheet
from kpi.tables.table import table_of
from kpi.wording import counted, printable

_MOST_ERRORS = 3


def find_picks(store: Store, instances: Iterable[str] | None = None) -> list[ProblemPick]:
    return [_pick(store, name) for name in (store.roles if instances is None else instances)]


def picks_text(store: Store, report: str | None = None) -> str:
    return "\n\n".join(pick_text(pick, report) for pick in find_picks(store))


def _pick(store: Store, instance: str) -> ProblemPick:
    has_others = len(store.roles) > 1
    place = store.folder.root if store.folder.is_local else str(store)
    command = ["kpi", "find", place, *[f"--sheet={instance}"] * has_others]
    options, outcomes = Options(from_command=True), []
    try:
        sheet = store_sheet(store, instance)
        outcomes = _outcomes(instance, sheet)
        decision = recommend(table_source(table_of([sheet], options), options))
    except InputError as error:
        # Its further lines give flags that a study does not take, or repeat the outcomes.
        refusal = str(error).partition("\n")[0]
        return ProblemPick(instance, has_others, command, outcomes, refusal=printable(refusal))
    return ProblemPick(instance, has_others, command, outcomes, decision)


def _outcomes(instance: str, sheet: Sheet) -> list[Line]:
    designs, failed, infeasible = outcome_counts([sheet])
    feasible = designs - failed - infeasible
    counts = (
        f"{printable(instance)} has {counted(designs, 'design')}: {feasible:,} feasible, "
        f"{infeasible:,} infeasible and {failed:,} failed."
    )
    errors = commonest_errors([sheet])
    if others := len(errors[_MOST_ERRORS:]):
        errors[_MOST_ERRORS:] = [
            f"The table of designs has {counted(others, 'rarer kind')} of error."
        ]
    return [Line(counts), *(Line(error, is_detail=True) for error in errors)]
