"""A study's findings in words: who won, on what evidence, when, and with what budget."""

from collections import defaultdict
from collections.abc import Collection, Iterator

import numpy as np

from kpi.analysis.cautions import are_unequal
from kpi.analysis.comparisons import SIGNIFICANCE
from kpi.analysis.contests import Contest
from kpi.analysis.results import Stage, StudyResults, read_results
from kpi.analysis.standings import all_standings
from kpi.report.document import Line
from kpi.report.formatting import listed, p_value, scientific
from kpi.report.study import omissions
from kpi.report.terminal import wrap_text
from kpi.store import Store
from kpi.wording import counted, printable

_MOST_RANKS, _MOST_FAILURES = 4, 3


def findings_lines(store: Store) -> list[Line]:
    return in_full(read_results(store, with_rows=False))


def in_full(results: StudyResults) -> list[Line]:
    """Return the study's date and budget and its findings, or nothing if it has none."""
    lines = findings(results)
    return [Line(about(results)), *lines] if lines else []


def findings_text(store: Store) -> str:
    return for_terminal(findings_lines(store))


def for_terminal(lines: list[Line]) -> str:
    return "\n".join(wrap_text(printable(line.text), 4 * line.is_detail) for line in lines)


def about(results: StudyResults) -> str:
    """Return the study's date, size and budget."""
    runs, methods = results.evolution, results.identification
    entrants = [counted(len(one.entrants), one.noun) for one in (runs, methods) if one.planned]
    instances = counted(len({*runs.instances, *methods.instances}), "instance")
    part = "Part of a study" if results.selection else "A study"
    day = results.date
    words = f"{part} of {day.day} {day:%B %Y}: {listed(entrants) or 'nothing'} on {instances}."
    return f"{words} {_budget(results)}" if results.samples else words


def findings(results: StudyResults) -> list[Line]:
    """Return the outcome for the algorithms and for the methods, and what the results lack."""
    lines = []
    if failures := omissions.failures_heading(results):
        failed = [one for one in results.absences if one.error is not None]
        lines.append(Line(failures))
        lines += [Line(omissions.in_brief(one), True) for one in failed[:_MOST_FAILURES]]
        if len(failed) > _MOST_FAILURES:
            lines.append(Line("The report and its missing.txt list the others.", True))
    if unfinished := omissions.unfinished_heading(results):
        lines.append(Line(unfinished))
    return [line for stage in results.stages[::-1] for line in _outcome(results, stage)] + lines


def instance_finding(results: StudyResults, instance: str) -> str:
    """Say which algorithm, if any, is significantly better than all others on one instance."""
    stage = results.evolution
    if len(stage.entrants) < 2 or instance in stage.unfinished:
        return ""
    titles = defaultdict(list)
    for one in stage.indicators:
        if (instance, stage.entrants[0]) in results.comparisons[one.name]:
            titles[results.winners[one.name].get(instance)].append(one.title)
    return " ".join(
        f"{name or 'No algorithm'} is significantly better than all others in "
        f"{listed(those) if name else ' or '.join(those)}."
        for name, those in sorted(titles.items(), key=lambda pair: pair[0] is None)
    )


def _budget(results: StudyResults) -> str:
    samples = results.samples.values()
    runs = _span([sample.planned for sample in samples], "run")
    spent: dict[str, list[float]] = defaultdict(list)
    for (instance, _), sample in results.samples.items():
        spent[instance].append(float(np.median(sample.evaluations)))
    evaluations = [round(one) for each in spent.values() for one in each if not np.isnan(one)]
    words = f"Each algorithm has {runs} on each instance"
    if evaluations or results.generations:
        noun = "evaluation" if evaluations else "generation"
        words += f", of {_span(evaluations or results.generations, noun)}"
    if any(are_unequal(min(each), max(each)) for each in spent.values()):
        return f"{words}. The algorithms' budgets are not equal."
    return f"{words}."


def _span(counts: Collection[int], noun: str) -> str:
    return f"{min(counts):,} to " * (min(counts) < max(counts)) + counted(max(counts), noun)


def _outcome(results: StudyResults, stage: Stage) -> Iterator[Line]:
    if len(stage.entrants) == 1:
        yield Line(f"{stage.entrants[0]} is the only {stage.noun}, so it is compared with none.")
        return
    standings = next(iter(all_standings(results, stage)), None)
    contests = [Contest.of(results, standings, one) for one in stage.indicators if standings]
    contests = [one for one in contests if len(one.ranks) > 1]
    if not (standings and contests):
        yield from _unranked(stage)
        return
    alike = defaultdict(list)
    for contest in sorted(contests, key=lambda one: one.winner is None):
        alike[contest.winner, *contest.leaders].append(contest)
    opening = f"{'So far, of' if results.missing else 'Of'} the {stage.noun}s,"
    for group in alike.values():
        yield Line(f"{opening} {_verdict(group)}")
        yield from (Line(_evidence(results, stage, contest), True) for contest in group)
    remarks = omissions.unranked(standings, stage.indicators)
    if partial := [e for e in stage.entrants if all(e not in one.ranks for one in contests)]:
        remarks += f" Not ranked, as not applying to every instance: {listed(partial)}."
    ahead = {name for contest in contests for name in contest.leaders}
    if flattered := dict.fromkeys(
        one.unit.name
        for one in stage.absences
        if one.error and one.unit.name in ahead and one.unit.instance in standings.instances
    ):
        remarks += f" Some runs of {listed(list(flattered))} failed, and the rest may flatter it."
    if remarks:
        yield Line(remarks.strip(), True)


def _unranked(stage: Stage) -> Iterator[Line]:
    absent = [e for e in stage.entrants if not any(key[1] == e for key in stage.outcomes)]
    why = "no indicator has a value for all of them on any instance"
    if absent:
        why = f"there is no result of {listed(absent)}"
    yield Line(f"The {stage.noun}s cannot be ranked: {why}.")
    if stage.name == "evolution" and absent and len(stage.entrants) - len(absent) > 1:
        yield Line("To rank the others, name them in: kpi report STORE --algorithms A,B", True)


def _verdict(contests: list[Contest]) -> str:
    """Word the outcome that these contests share."""
    first, titles = contests[0], listed([one.indicator.title for one in contests])
    if first.winner:
        return f"{first.winner} wins in {titles}."
    if len(first.leaders) > 1:
        return f"none wins in {titles}: {listed(first.leaders)} share the first rank."
    return f"{first.leaders[0]} ranks first in {titles}, but the tests show no overall winner."


def _evidence(results: StudyResults, stage: Stage, contest: Contest) -> str:
    indicator, instances = contest.indicator, contest.instances
    shown, test = list(contest.ranks)[:_MOST_RANKS], contest.test
    if len(instances) == 1:
        values = [f"{e} {scientific(stage.value((instances[0], e), indicator))}" for e in shown]
        kind = f", {results.statistic}s" * (stage.name == "evolution")
        words = f"{indicator.title} on {instances[0]}{kind}: "
    else:
        values = [f"{name} {contest.ranks[name]:.2f}" for name in shown]
        words = f"{indicator.title}, mean ranks on {len(instances):,} instances: "
    words += ", ".join(values) + (", ... " if len(contest.ranks) > len(shown) else ". ")
    p = _p(test.p) if test.testable else ""
    if test.is_significant:
        close = contest.close_behind
        whom = listed(close) if len(close) < _MOST_RANKS else f"{len(close)} others"
        words += f"They differ (Friedman's {p}), " + (
            f"but Nemenyi's test does not separate {shown[0]} from {whom}."
            if close
            else f"and Nemenyi's test separates {shown[0]} from all others."
        )
    elif test.testable:
        words += f"They do not differ significantly (Friedman's {p})."
    elif len(instances) > 1 or stage.name != "evolution":
        words += "That is too few instances for Friedman's test."
    return f"{words.strip()} {_wins(results, contest)}" if stage.name == "evolution" else words


def _wins(results: StudyResults, contest: Contest) -> str:
    rows = results.comparisons[contest.indicator.name]
    keys = [(at, name) for at in contest.instances for name in contest.ranks]
    if not any(rows[key].testable for key in keys if rows[key].verdict != "reference"):
        return "There are too few runs for rank-sum tests."
    first = next(iter(contest.ranks))
    wins, defeats = contest.wins[first], contest.defeats
    if len(contest.instances) == 1:
        if contest.wins:
            return f"By rank-sum tests, {next(iter(contest.wins))} beats all others."
        return "By rank-sum tests, none beats all others."
    majority = f" (a significant majority: sign test, {_p(contest.sign_p)})"
    return (
        f"By rank-sum tests, {first} beats all others on {wins:,} of the "
        f"{len(contest.instances):,}{majority * (contest.sign_p < SIGNIFICANCE)}, and "
        f"some other beats it on {defeats:,}."
    )


def _p(p: float) -> str:
    return f"p = {p_value(p)}".replace("= <", "< ")
