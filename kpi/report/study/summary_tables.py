"""The counts and ranks over all instances."""

from collections.abc import Iterable, Iterator

import numpy as np

from kpi.arrays import Floats
from kpi.report.study.document import Cell, ReportTable
from kpi.report.study.instance_tables import headings
from kpi.report.study.results import ReportData
from kpi.report.study.standings import PERFECT_IGD, Contest, are_best
from kpi.stats.comparisons import friedman_ranks, win_tie_loss

Line = tuple[str, list[Cell]]


def summary_table(results: ReportData, contest: Contest) -> ReportTable:
    stage = contest.stage
    caption = (
        f"Over the instances on which every {stage.noun} has results. best: instances with the "
        f"lowest value to four digits, where a tie counts for each. perfect: igd at most "
        f"{PERFECT_IGD:.0e}. Friedman rank: mean rank among the {stage.noun}s that apply to every "
        "instance, 1 being best. The best of a line is in bold."
    )
    if stage.name == "evolution":
        caption += (
            " Values are medians over the runs. win/tie/loss: the survival against the reference, "
            f"{stage.entrants[0]}, by the rank-sum test at 5%."
        )
    rows = [
        [Cell("" if place else f"{group} ({len(instances)})"), Cell(label), *cells]
        for group, instances in contest.groups.items()
        for place, (label, cells) in enumerate(_lines(results, contest, group))
    ]
    header = ["Group (instances)", "Measure", *headings(stage, contest.entrants)]
    return ReportTable(contest.name, contest.title, caption, header, 2, rows)


def _lines(results: ReportData, contest: Contest, group: str) -> Iterator[Line]:
    applies = ~np.isnan(contest.values(group, "igd"))
    anywhere, everywhere = applies.any(axis=0), applies.all(axis=0)

    def highest(counts: list[int]) -> list[Cell]:
        shown = np.where(anywhere, counts, np.nan)
        return _cells(shown, ".0f", are_best(-shown) & (shown > 0))

    yield "best igd", highest(contest.best_counts(group))
    yield "perfect igd", highest(contest.perfect_counts(group))
    yield "best gd", highest(contest.best_counts(group, "gd"))
    yield "mean found", _cells(_mean_found(contest, group), ".1f", np.zeros_like(anywhere))
    if contest.stage.name == "identification":
        f1 = _means(contest.values(group, "f1")).round(3)
        yield "mean f1", _cells(f1, ".3f", are_best(np.where(everywhere & (f1 > 0), -f1, np.nan)))
    for indicator in ("igd", "gd"):
        values = contest.values(group, indicator)[:, everywhere]
        ranks = np.full(len(contest.entrants), np.nan)
        if everywhere.any():
            ranks[everywhere] = friedman_ranks(np.where(np.isnan(values), np.inf, values)).round(2)
        yield f"Friedman rank, {indicator}", _cells(ranks, ".2f", are_best(ranks))
    if contest.stage.name == "evolution":
        for indicator in ("igd", "gd"):
            instances = contest.groups[group]
            records = [_record(results, instances, name, indicator) for name in contest.entrants]
            yield f"win/tie/loss, {indicator}", [Cell(record) for record in records]
    if not everywhere.all():
        yield "applies to", [Cell(str(count)) for count in applies.sum(axis=0)]


def _record(results: ReportData, instances: list[str], survival: str, indicator: str) -> str:
    reference = results.evolution.entrants[0]
    if survival == reference:
        return "reference"
    verdicts = [
        results.comparisons[instance, survival][indicator].verdict
        for instance in instances
        if (instance, reference) in results.comparisons
    ]
    return "/".join(map(str, win_tie_loss(verdicts)))


def _mean_found(contest: Contest, group: str) -> Floats:
    instances, outcomes = contest.groups[group], contest.stage.outcomes
    rows = [[outcomes.get((i, entrant)) for entrant in contest.entrants] for i in instances]
    return _means(np.array([[len(one.found) if one else np.nan for one in row] for row in rows]))


def _means(table: Floats) -> Floats:
    return np.asarray(np.ma.masked_invalid(table).mean(axis=0).filled(np.nan))


def _cells(values: Floats, form: str, best: Iterable[bool | np.bool_]) -> list[Cell]:
    return [
        Cell("n/a" if np.isnan(value) else format(value, form), bool(is_best))
        for value, is_best in zip(values, best, strict=True)
    ]
