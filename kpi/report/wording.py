"""The sentences that the terminal, the page and the notebook share."""

from dataclasses import dataclass

from kpi.report.labels import RowLabels
from kpi.report.reasons import Move, Reason
from kpi.report.spelling import listed, measured, number, percent, percent_bound
from kpi.search.findings import Findings
from kpi.wording import counted, printable

NO_KNEE = "No knee: no row stands out as a better trade-off than the rows around it."

_LONGEST_OBJECTIVE = 40
_MOST_CHANGES_NAMED = 4


@dataclass(frozen=True)
class Explanation:
    """A reason in words. `standings` and `gains` have one sentence an objective, or ""."""

    title: str
    summary: list[str]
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
    return f"{counted(knees, 'knee')} found by {printable(findings.method)}"


def rows_drawn(findings: Findings, drawn: int) -> str:
    searched = len(findings.front_rows)
    if not findings.front_is_whole:
        return f"A sample of {counted(drawn, 'row')}"
    return counted(drawn, "row") if drawn == searched else f"{drawn:,} of {searched:,} rows"


def footnotes(findings: Findings) -> list[str]:
    """What the reader needs to know to read the knees' table and reasons."""
    notes = [
        "Rows count from 0. Gains and losses are compared as shares of each objective's range, "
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
        columns.append(("Prominence", [f"{x:#.3g}" for x in findings.prominence[:count]]))
    if findings.stability is not None:
        columns.append(("Stability", [f"{share:.0%}" for share in findings.stability[:count]]))
    return columns


def explain(findings: Findings, reason: Reason, labels: RowLabels) -> Explanation:
    names = objective_names(findings)
    objectives = range(len(names))
    return Explanation(
        title=f"Knee {reason.rank}: {labels.mention(reason.row)}",
        summary=_summary(findings, reason, names, labels),
        standings=[_standing(reason, objective, names) for objective in objectives],
        gains=[_gain(reason, objective, names, labels) for objective in objectives],
        alternatives=[_alternative(move, names, labels) for move in reason.alternatives],
    )


def _summary(findings: Findings, reason: Reason, names: list[str], labels: RowLabels) -> list[str]:
    shortfalls = [standing.shortfall for standing in reason.standings]
    furthest = max(shortfalls)
    if furthest == 0:
        return ["It has the best value of every objective, so nothing is traded off."]
    if furthest <= 0.5:
        sentences = [f"Every objective is within {percent_bound(furthest)} of its best."]
    else:
        weakest = names[shortfalls.index(furthest)]
        sentences = [f"It gives up most in {weakest}, which is {percent(furthest)} from its best."]
    moves = [standing.cheapest_gain for standing in reason.standings if standing.cheapest_gain]
    moves.sort(key=_lost_per_won)
    rates = [_lost_per_won(move) for move in moves]
    if rates and rates[0] < 0.995:
        better = labels.mention(moves[0].row)
        sentences.append(f"It is only a local knee: going to {better} wins more than it loses.")
    elif rates:
        decimals = 2 if rates[0] < 1.2 else 1 if rates[0] < 10 else 0
        low, high = (f"{rate:.{decimals}f}" for rate in (rates[0], rates[-1]))
        times = low if low == high else f"{low} to {high}"
        sentences.append(f"The cheapest further gains lose {times} times what they win.")
    if findings.on_edge[reason.rank - 1]:
        sentences.append("It lies at an edge of the front.")
    return sentences


def _lost_per_won(move: Move) -> float:
    lost = sum(loss for loss in move.losses if loss > 0)
    return lost / -sum(loss for loss in move.losses if loss < 0)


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
    worse = [other for other, loss in enumerate(move.losses) if loss > 0]
    better = [other for other, loss in enumerate(move.losses) if loss < 0 and other != objective]
    cost = _changes(move, worse, names, "{size} in {name}") if worse else "nothing"
    if better:
        cost += f", and also wins {_changes(move, better, names, '{size} in {name}', most=2)}"
    return f"{verb} it by {_size(move, objective)} costs {cost}: {labels.mention(move.row)}."


def _alternative(move: Move, names: list[str], labels: RowLabels) -> str:
    changed = [objective for objective, change in enumerate(move.changes) if change]
    return f"{labels.mention(move.row)}: {_changes(move, changed, names, '{name} {sign}{size}')}"


def _changes(
    move: Move, objectives: list[int], names: list[str], form: str, most: int = _MOST_CHANGES_NAMED
) -> str:
    """Such as "3.1 (14%) in mass and 20 (2.0%) in range". Of many, the largest are named."""
    rest: list[int] = []
    if len(objectives) > most:
        by_size = sorted(objectives, key=lambda objective: -abs(move.losses[objective]))
        objectives, rest = by_size[: most - 1], by_size[most - 1 :]
    parts = [
        form.format(name=names[j], sign="+" if move.changes[j] > 0 else "-", size=_size(move, j))
        for j in objectives
    ]
    if rest:
        largest = percent_bound(abs(move.losses[rest[0]]))
        parts.append(f"up to {largest} in each of {len(rest)} others")
    return listed(parts)


def _size(move: Move, objective: int) -> str:
    return f"{number(abs(move.changes[objective]), 3)} ({percent(abs(move.losses[objective]))})"
