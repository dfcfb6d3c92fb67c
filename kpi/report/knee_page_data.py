"""The data from which the interactive page's scripts draw the front and make the pick."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from kpi.analysis.thinning import thin
from kpi.block import Block
from kpi.decisions.candidates import all_candidates, best_first, likely_picks
from kpi.decisions.decision import Decision
from kpi.report import sentences
from kpi.report.labels import RowLabels
from kpi.report.sections import Sections

# A page holds every row of a front up to these sizes. A cell is an objective's value or a label.
MOST_ROWS, _MOST_CELLS = 100_000, 1_200_000
# Of a larger front, it holds a sample of so many rows, and the likeliest picks.
_SAMPLE_ROWS = 10_000
_MOST_POINTS, _MOST_LINES = 5_000, 1_000
# Further labels give way to rows.
_LEAST_LABELS = 24


def page_data(sections: Sections, command: Sequence[str] | None) -> dict[str, Any]:
    """Entries refer to a row by its place in `rows`, and to an objective by its position."""
    decision, m = sections.decision, len(sections.decision.objectives)
    reasons = [sections.pick_reason, *sections.knee_reasons]
    shortlist = decision.shortlist.rows.tolist() if decision.shortlist else []
    most = min(MOST_ROWS, _MOST_CELLS // (m + min(len(sections.labels.columns), _LEAST_LABELS)))
    most_drawn = _MOST_POINTS if m <= 3 else _MOST_LINES

    whole = all_candidates(decision)
    front = (
        whole
        if len(whole.points) <= most
        else _thinned(decision, whole, min(most // 2, _SAMPLE_ROWS))
    )
    named = np.array([row for reason in reasons for row in reason.rows()] + shortlist)
    groups = _groups(decision, most)
    blocks = [front, whole.taking(whole.positions_of(named)), *groups]
    rows, firsts = np.unique(np.concatenate([b.all_rows() for b in blocks]), return_index=True)
    values = np.concatenate([block.points for block in blocks])[firsts]
    labels = RowLabels(decision, listed := rows.tolist())
    columns = labels.columns[: max(_LEAST_LABELS, _MOST_CELLS // len(rows) - m)]

    def places(of: Any) -> list[int]:
        return np.searchsorted(rows, of).tolist()

    def drawn(block: Block, most: int) -> list[int]:
        return places(block.rows_at(thin(block.points, most)))

    on_scale = drawn(front.where(~np.isin(front.all_rows(), decision.off_scale_rows)), most_drawn)
    return {
        "axes": _axes(decision),
        "rows": listed,
        "values": values.tolist(),
        "names": list(map(labels.name, listed)),
        "columns": columns,
        "columnsLeftOut": len(labels.columns) - len(columns),
        "labels": [labels.exact(column, listed) for column in range(len(columns))],
        # The rows that may be picked, best first, and whether no other row may.
        "front": places(front.rows_at(best_first(decision, front))),
        "isWhole": decision.front_is_whole and front is whole,
        "offScale": places(np.intersect1d(rows, decision.off_scale_rows)),
        "drawn": {"legend": sentences.rows_drawn(decision, len(on_scale)), "places": on_scale},
        "groups": [
            {
                "legend": sentences.group_legend(decision, group),
                "members": places(block.all_rows()),
                "places": drawn(block, most_drawn // len(groups)),
            }
            for group, block in zip(decision.groups, groups, strict=True)
        ],
        "shortlist": places(shortlist),
        # For the pick and then each knee: its place, and those of the rows that its reason names.
        "reasons": [places(list(dict.fromkeys(reason.rows()))) for reason in reasons],
        "command": command,
        "preference": {
            kind: list(getattr(decision, kind).items()) for kind in ("weights", "worth", "target")
        },
        "rule": sentences.rule(decision),
        "unlimitedKind": (decision.unlimited_pick or decision.pick).kind,
        "nameOrder": np.argsort(decision.objectives, kind="stable").tolist(),
    }


def _thinned(decision: Decision, block: Block, size: int) -> Block:
    sample = thin(block.points, size)
    picks = np.array([each.index for each in (decision.pick, decision.unlimited_pick) if each])
    kept = sample if decision.is_curve else likely_picks(decision, block, sample)
    return block.taking(np.union1d(kept, block.positions_of(picks)))


def _groups(decision: Decision, most: int) -> list[Block]:
    """Each group's front with its pick, thinned if they have more than `most` rows together."""
    fronts = [group.decision for group in decision.groups]
    if sum(len(front.front_rows) for front in fronts) > most:
        most = min(most, _SAMPLE_ROWS) // len(fronts)
    blocks = []
    for front in fronts:
        block = front.front
        pick = block.positions_of(np.array([front.pick.index]))
        blocks.append(block.taking(np.union1d(thin(block.points, most), pick)))
    return blocks


def _axes(decision: Decision) -> list[dict[str, Any]]:
    scale, axes = decision.scale, []
    for j, name in enumerate(sentences.objective_names(decision)):
        ends = sorted([float(scale.zero[j]), float(scale.one[j])])
        axes.append(
            {
                "name": name,
                "column": decision.objectives[j],
                "maximized": bool(decision.maximized[j]),
                "log": bool(scale.logarithmic[j]),
                "mayLog": bool(decision.lowest[j] > 0 and ends[0] > 0),
                "range": ends,
                "rangeIsGiven": bool(scale.is_given[j]),
                "varies": bool(scale.varying[j]),
                "weight": decision.weights.get(j, 1),
                "limit": decision.limits.get(j),
            }
        )
    return axes
