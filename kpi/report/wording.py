"""The sentences that the terminal, the page and the notebook share."""

from dataclasses import dataclass

from kpi.findings import Findings
from kpi.report.labels import RowLabels
from kpi.report.reasons import Move, Reason
from kpi.report.spelling import counted, listed, measured, number, percent, printable

NO_KNEE = "No knee: no row stands out as a better trade-off than the rows around it."

_LONGEST_OBJECTIVE = 40
_MOST_CHANGES_NAMED = 4


@dataclass(frozen=True)
class Explanation:
    """A reason in words. `standings` and `gains` have one sentence an objective, or ""."""

    title: str
    summary: str
    standings: list[str]
    gains: list[str]
    alternatives: list[str]


def objective_names(findings: Findings) -> list[str]:
    return [printable(name, _LONGEST_OBJECTIVE) for name in findings.objectives]


def preamble(findings: Findings) -> list[str]:
    """What was searched: the objectives with their directions, and the rows."""
    directions = [
        f"{printable(name)} ({'maximised' if maximized else 'minimised'})"
        for name, maximized in zip(findings.objectives, findings.maximized, strict=True)
    ]
    if len(directions) > 6 and len(set(findings.maximized.tolist())) == 1:
        names = ", ".join(printable(name) for name in findings.objectives)
        directions = [f"{names} (all {'maximised' if findings.maximized[0] else 'minimised'})"]
    rows = f"Rows: {findings.rows_read:,} read"
    if findings.rows_skipped:
        causes = [f"{printable(why)}: {count:,}" for why, count in findings.rows_skipped.items()]
        rows += f", {sum(findings.rows_skipped.values()):,} skipped ({', '.join(causes)})"
    return [f"Objectives: {', '.join(directions)}", rows]


def headline(findings: Findings) -> str:
    knees = len(findings.rows)
    if not knees:
        return NO_KNEE
    order = ", best first" if knees > 1 else ""
    return f"{counted(knees, 'knee')} found by {printable(findings.method)}{order}"


def footnotes(findings: Findings) -> list[str]:
    """What the reader needs to know to read the knees' table and reasons."""
    notes = [
        "Rows count from 0. A percentage in a reason is a share of that objective's range, "
        "from its best to its worst value on the front."
    ]
    if findings.prominence is not None:
        notes.append("Prominence is how far a knee stands out from the front around it.")
    if findings.stability is not None:
        notes.append("Stability is the share of resamples of the rows that find the knee again.")
    if not findings.front_is_whole:
        notes.append("Gains and alternatives come from a sample of the front; the knees do not.")
    return notes


def knee_columns(findings: Findings, count: int | None = None) -> list[tuple[str, list[str]]]:
    """The heading and cells of each column of numbers in the knees' table."""
    spans = abs(findings.worst - findings.best).tolist()
    values = findings.values[:count].T.tolist()
    columns = [
        (name, [measured(value, span) for value in column])
        for name, span, column in zip(objective_names(findings), spans, values, strict=True)
    ]
    if findings.prominence is not None:
        columns.append(("Prominence", [number(x, 3) for x in findings.prominence[:count]]))
    if findings.stability is not None:
        columns.append(("Stability", [f"{share:.0%}" for share in findings.stability[:count]]))
    return columns


def explain(findings: Findings, reason: Reason, labels: RowLabels) -> Explanation:
    names = objective_names(findings)
    objectives = range(len(names))
    return Explanation(
        title=f"Knee {reason.rank}: {labels.mention(reason.row)}",
        summary=_summary(findings, reason, names),
        standings=[_standing(reason, objective, names) for objective in objectives],
        gains=[_gain(reason, objective, names, labels) for objective in objectives],
        alternatives=[_alternative(move, names, labels) for move in reason.alternatives],
    )


def _summary(findings: Findings, reason: Reason, names: list[str]) -> str:
    shortfalls = [standing.shortfall for standing in reason.standings]
    furthest = max(shortfalls)
    if furthest == 0:
        return "It has the best value of every objective, so nothing is traded off."
    if furthest <= 0.5:
        sentences = [f"Every objective is within {percent(furthest).lstrip('<')} of its best."]
    else:
        weakest = names[shortfalls.index(furthest)]
        sentences = [f"It gives up most in {weakest}, which is {percent(furthest)} from its best."]
    # Only what is won outweighing what is lost would speak against the knee, so count all of it.
    moves = [standing.cheapest_gain for standing in reason.standings if standing.cheapest_gain]
    if moves and all(sum(move.losses) > 1e-9 for move in moves):
        sentences.append("Even the cheapest further gains lose more than they win.")
    if findings.on_edge[reason.rank - 1]:
        sentences.append("It lies at an edge of the front.")
    return " ".join(sentences)


def _standing(reason: Reason, objective: int, names: list[str]) -> str:
    standing = reason.standings[objective]
    span = abs(standing.worst - standing.best)
    opening = f"{names[objective]} is {measured(standing.value, span)}"
    if span == 0:
        return f"{opening} all over the front."
    if standing.shortfall == 0:
        return f"{opening}, the best on the front."
    gap = f"{number(abs(standing.value - standing.best), 3)} ({percent(standing.shortfall)})"
    side = "below" if standing.maximized else "above"
    return f"{opening}, which is {gap} {side} the best, {measured(standing.best, span)}."


def _gain(reason: Reason, objective: int, names: list[str], labels: RowLabels) -> str:
    standing = reason.standings[objective]
    move = standing.cheapest_gain
    if move is None:
        return ""
    verb = "Raising" if standing.maximized else "Lowering"
    size = f"{number(abs(move.changes[objective]), 3)} ({percent(-move.losses[objective])})"
    worse = [other for other, loss in enumerate(move.losses) if loss > 0]
    better = [other for other, loss in enumerate(move.losses) if loss < 0 and other != objective]
    cost = _changes(move, worse, names) if worse else "nothing"
    bonus = f", and also brings {_changes(move, better, names, most=2)}" if better else ""
    return f"{verb} it by {size} costs {cost}{bonus}: {labels.mention(move.row)}."


def _alternative(move: Move, names: list[str], labels: RowLabels) -> str:
    changed = [objective for objective, change in enumerate(move.changes) if change]
    return f"{labels.mention(move.row)}: {_changes(move, changed, names)}"


def _changes(
    move: Move, objectives: list[int], names: list[str], most: int = _MOST_CHANGES_NAMED
) -> str:
    """Such as "mass +3.1 (14%) and range -20 (2.0%)". Of many, the largest are named."""
    rest: list[int] = []
    if len(objectives) > most:
        by_size = sorted(objectives, key=lambda objective: -abs(move.losses[objective]))
        objectives, rest = by_size[: most - 1], by_size[most - 1 :]
    parts = [
        f"{names[objective]} {'+' if move.changes[objective] > 0 else ''}"
        f"{number(move.changes[objective], 3)} ({percent(abs(move.losses[objective]))})"
        for objective in objectives
    ]
    if rest:
        largest = percent(abs(move.losses[rest[0]])).lstrip("<")
        parts.append(f"up to {largest} in {len(rest)} others")
    return listed(parts)
