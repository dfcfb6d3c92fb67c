"""The rows that an export holds: the pick, the rest of the shortlist, and the other knees."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from kpi.arrays import Floats, Ints
from kpi.decisions.decision import Decision


@dataclass(frozen=True, eq=False)
class Listing:
    rows: Ints
    values: Floats
    # The columns that go before and after the input's, masked where they do not apply to a row.
    before: dict[str, Any]
    after: dict[str, Any]


def listing(decision: Decision) -> Listing:
    pick, shortlist = decision.pick, decision.shortlist
    offered = shortlist.rows if shortlist else np.array([pick.index])
    others = ~np.isin(decision.rows, offered)
    rows = np.concatenate([offered, decision.rows[others]])
    values = np.vstack([shortlist.values if shortlist else pick.point, decision.values[others]])
    knees = {row: place for place, row in enumerate(decision.rows.tolist())}
    places = np.array([knees.get(row, -1) for row in rows.tolist()])

    def of_knees(measure: Any) -> Any:
        padded = np.append(measure, np.zeros(1, measure.dtype))
        return np.ma.array(padded[places], mask=places < 0)

    after = {name: of_knees(measure) for name, measure in decision.measures.items()}
    if shortlist:
        after["choice"] = np.ma.masked_greater(np.arange(1, len(rows) + 1), len(offered))
    before = {"rank": of_knees(np.arange(1, len(knees) + 1)), "row": rows}
    return Listing(rows, values, before, {**after, "is_pick": rows == pick.index})
