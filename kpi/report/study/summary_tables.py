"""The counts, ranks and tests over all instances."""

from collections.abc import Iterator
from itertools import chain

import numpy as np

from kpi.analysis.contests import Contest
from kpi.analysis.indicators import Indicator
from kpi.analysis.ranking import PERFECT_IGD, Ranking, are_best
from kpi.analysis.results import StudyResults
from kpi.analysis.standings import Standings
from kpi.arrays import Floats
from kpi.report.document import Cell, Table
from kpi.report.formatting import p_value
from kpi.report.study.instance_tables import TALLY, Line, mean_found, table_with_legend, tallies
from kpi.report.study.omissions import left_out_of_ranks


def summary_name(standings: Standings) -> str:
    return f"{standings.stage.name}-summary{'-paper' if standings.is_papers else ''}"


def summary_table(results: StudyResults, standings: Standings) -> Table:
    stage = standings.stage
    notes = (
        f"Over the instances on which every {stage.noun} has results. best: instances with the "
        "best value to four digits, where a tie counts for each. rank: Friedman's mean rank, 1 "
        f"being best, among the {stage.noun}s that apply to every instance, with the p of "
        "Friedman's test. post-hoc p: of the difference in rank from the first of them, adjusted "
        "by Holm's method."
    )
    if stage.name == "evolution":
        notes += (
            f" Values are {results.statistic}s over the runs. {TALLY}: instances on which it is "
            f"significantly better than {stage.entrants[0]}, significantly worse, and neither. "
            "solutions: their number, as a mean over the runs and then the instances."
        )
    else:
        notes += f" perfect: IGD at most {PERFECT_IGD:.0e}."
    notes += stage.distances_caption(standings.instances)
    notes += left_out_of_ranks(standings, stage.indicators)
    *groups, overall = (
        [
            [Cell("" if place else f"{group} ({len(instances)})"), Cell(label), *cells]
            for place, (label, cells) in enumerate(_lines(results, standings, group))
        ]
        for group, instances in standings.groups.items()
    )
    rows, footer = (list(chain(*groups)), overall) if groups else (overall, [])
    header = ["Instances", "Measure", *standings.entrants]
    whose = "the paper's" if standings.is_papers else "the"
    title = f"Summary of {whose} {stage.noun}s"
    return table_with_legend(summary_name(standings), title, notes, header, 2, rows, footer)


def standings_table(results: StudyResults, standings: Standings) -> Table | None:
    """Return a line for each ranked algorithm, the best first."""
    stage = standings.stage
    contests = [Contest.of(results, standings, indicator) for indicator in stage.indicators]
    if not (contests := [one for one in contests if len(one.ranks) > 1]):
        return None
    names = sorted(standings.entrants, key=lambda e: sum(c.ranks.get(e, np.inf) for c in contests))
    header, columns = ["Algorithm"], [list(map(Cell, names))]
    for one in contests:
        ranks = np.array([one.ranks.get(name, np.nan) for name in names])
        header += [f"{one.indicator.title} rank", "wins", TALLY]
        columns += [
            _cells(ranks, ranks, ".2f"),
            [Cell(str(one.wins[name])) for name in names],
            tallies(results, one.instances, one.indicator, names),
        ]
    notes = (
        "rank: the mean over the instances, 1 being best. wins: instances on which it is "
        "significantly better than every other algorithm (rank-sum tests at 5%, with Holm's "
        f"adjustment). {TALLY}: instances on which it is significantly better than "
        f"{stage.entrants[0]}, significantly worse, and neither (uncorrected)."
    )
    notes += stage.distances_caption(standings.instances)
    notes += left_out_of_ranks(standings, stage.indicators)
    rows = [list(row) for row in zip(*columns, strict=True)]
    title = "The algorithms' standings"
    return table_with_legend("standings", title, notes, header, 1, rows, [], has_reference=False)


def _lines(results: StudyResults, standings: Standings, group: str) -> Iterator[Line]:
    stage, instances, entrants = standings.stage, standings.groups[group], standings.entrants
    for indicator in stage.indicators:
        ranking = standings.ranking(group, indicator)
        if not (ranked := ranking.instances):
            continue
        title, among = indicator.title, f", of {ranked}" if ranked < len(instances) else ""
        yield f"{title}: best{among}", _highest(ranking.best_counts, ".0f")
        if stage.name == "identification" and indicator.name == "igd":
            yield f"{title}: perfect", _highest(ranking.perfect_counts, ".0f")
        if indicator.name == "f1":
            values = [[stage.value((i, name), indicator) for name in entrants] for i in instances]
            means = np.ma.masked_invalid(values).mean(axis=0).filled(np.nan)
            # Only one that applies to every instance can be the best.
            yield (
                f"{title}: mean",
                _cells(means, np.where(np.mean(values, axis=0) > 0, -means, np.nan), ".3f"),
            )
        if len(entrants) > 1:
            yield from _ranks(ranking, indicator)
            if stage.name == "evolution":
                yield f"{title}: {TALLY}", tallies(results, instances, indicator, entrants)
    yield "solutions (mean)", mean_found(stage, instances, entrants)
    applies = [sum((i, name) in stage.outcomes for i in instances) for name in entrants]
    if min(applies) < len(instances):
        yield "applies to", [Cell(str(count)) for count in applies]


def _ranks(ranking: Ranking, indicator: Indicator) -> Iterator[Line]:
    everywhere, test = ranking.test()
    ranks, p = np.full((2, len(everywhere)), np.nan)
    ranks[everywhere], p[everywhere] = test.ranks, test.p_holm
    verdict = f"p = {p_value(test.p)}".replace("= <", "< ") if test.testable else "too few to test"
    yield f"{indicator.title}: rank ({verdict})", _cells(ranks, ranks, ".2f")
    if test.testable:
        cells = [Cell("n/a" if np.isnan(one) else p_value(one)) for one in p]
        cells[np.argmax(everywhere)] = Cell("")
        yield f"{indicator.title}: post-hoc p", cells


def _highest(values: Floats, form: str) -> list[Cell]:
    return _cells(values, np.where(values > 0, -values, np.nan), form)


def _cells(values: Floats, losses: Floats, form: str) -> list[Cell]:
    best = are_best(np.array([float(format(loss, form)) for loss in losses]))
    return [
        Cell("n/a" if np.isnan(value) else format(value, form), bool(is_best))
        for value, is_best in zip(values, best, strict=True)
    ]
