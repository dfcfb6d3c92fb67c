"""What is left out of a report, a table or a figure, and why, in words."""

from collections.abc import Iterable, Sequence

from kpi.analysis.absences import Absence
from kpi.analysis.indicators import Indicator
from kpi.analysis.results import Stage, StudyResults
from kpi.analysis.standings import Standings
from kpi.report.formatting import listed
from kpi.wording import counted, printable

_MOST_ABSENCES, _MOST_INSTANCES, _LONGEST_ERROR = 4, 6, 100


def failures_heading(results: StudyResults) -> str:
    """Return "" if nothing has failed."""
    failed = [one for one in results.absences if one.error is not None]
    noun = "run" if all(one.unit.kind == "evolution" for one in failed) else "result"
    count = sum(len(one.seeds) for one in failed)
    return f"{counted(count, noun)} failed, and {_is(count)} left out." if failed else ""


def unfinished_heading(results: StudyResults) -> str:
    """Return "" if all that has not failed is done."""
    count = sum(len(one.seeds) for one in results.absences if one.error is None)
    lack = f"{counted(count, 'unit')} of work {_is(count)}" if count else "its conclusions are"
    words = f"The study is not finished: {lack} missing. Run it again to compute only that."
    return words if results.missing else ""


def left_out(stage: Stage, instances: Iterable[str]) -> str:
    """Return a sentence for a caption, after a space, on the results that these instances lack."""
    shown = set(instances)
    absences = [one for one in stage.absences if one.unit.instance in shown]
    return f" Left out: {_named(absences)}." if absences else ""


def left_out_of_ranks(standings: Standings, indicators: Sequence[Indicator]) -> str:
    """Return sentences, each after a space, on the instances and the runs that the ranks lack."""
    return unranked(standings, indicators) + left_out(standings.stage, standings.stage.instances)


def unranked(standings: Standings, indicators: Sequence[Indicator]) -> str:
    stage, words = standings.stage, ""
    if lacking := [name for name in stage.instances if name in stage.unfinished]:
        words += f" Not ranked, since some {stage.noun} has no result there: {_some(lacking)}."
    for indicator in indicators:
        ranked = standings.ranked(indicator)
        if blank := [name for name in standings.instances if name not in ranked]:
            words += f" Not ranked in {indicator.title}, which measured nothing there: "
            words += f"{_some(blank)}."
    return words


def in_brief(absence: Absence) -> str:
    if absence.error is None:
        return f"{absence} (not done)"
    error = printable(absence.error, _LONGEST_ERROR)
    return f"{absence.unit.describe(absence.seeds)} (failed: {error})"


def _named(absences: list[Absence]) -> str:
    more = len(absences) - _MOST_ABSENCES
    named = "; ".join(map(in_brief, absences[:_MOST_ABSENCES]))
    return named + f"; and {more:,} more, which missing.txt lists" * (more > 0)


def _some(instances: list[str]) -> str:
    more = len(instances) - _MOST_INSTANCES
    return listed(instances[:_MOST_INSTANCES] + [f"{more:,} more"] * (more > 0))


def _is(count: int) -> str:
    return "is" if count == 1 else "are"
