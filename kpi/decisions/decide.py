"""From shards to a decision: search for the knees, then pick, and draw up the shortlist."""

from dataclasses import replace
from itertools import islice

import numpy as np

from kpi.decisions.decision import Decision, Pick
from kpi.decisions.outliers import outlier_warnings
from kpi.decisions.pick import choose
from kpi.decisions.shortlist import make_shortlist
from kpi.search.shards import Shards
from kpi.search.steps import Searched, findings_of, searched

_MOST_OUTLIER_WARNINGS = 2


def decide(found: Searched) -> Decision:
    options = found.front.options

    def pick_among(shards: Shards) -> Pick:
        again = searched(shards, options)
        return choose(again.front, again.knees)

    pick = choose(found.front, found.knees)
    findings = findings_of(found, pick.point, lambda front, knees: choose(front, knees).point)
    listed = make_shortlist(found.front, pick, options.shortlist) if options.shortlist else None
    outliers = islice(outlier_warnings(found.front, pick, pick_among), _MOST_OUTLIER_WARNINGS)
    findings = replace(findings, warnings=(*findings.warnings, *outliers))
    rows, values = (listed.rows, listed.values) if listed else ([pick.index], [pick.point])
    if not findings.front_is_whole or set(rows) & set(findings.off_scale_rows):
        rows, firsts = np.unique(np.concatenate([findings.front_rows, rows]), return_index=True)
        values = np.concatenate([findings.front_values, values])[firsts]
        findings = replace(findings, front_rows=rows, front_values=values)
    preference = {"weights": options.weights, "worth": options.worth, "target": options.target}
    return Decision(**vars(findings), **preference, pick=pick, shortlist=listed)
