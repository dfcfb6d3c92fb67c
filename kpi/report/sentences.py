"""The sentences that say what was searched, what was picked, and why."""

from collections.abc import Iterable

import numpy as np

from kpi.arrays import Floats
from kpi.decisions.decision import Decision, Group
from kpi.decisions.limits import limit_text, meet_limits
from kpi.decisions.reasons import Move, Reason
from kpi.decisions.variables import Variable
from kpi.report.formatting import listed, number, number_in_range, percent, percent_bound
from kpi.report.labels import RowLabels
from kpi.search.findings import Findings
from kpi.wording import counted, printable

NO_KNEE = "No knee: no row stands out as a better trade-off than the rows around it."
REVERSED = "Here the curve bends the other way, so both directions are reversed."
_KINDS = {"knee": "a knee", "compromise": "the compromise", "preference": "for your preference"}

_LONGEST_OBJECTIVE = 40
_DIGITS_IN_FULL = 7
_MOST_NAMED = 4
_MOST_NAMED_ITEMS = 8
# Between these, the ratio to the best value says more than the difference.
_LEAST_RATIO, _MOST_RATIO = 1.5, 1000


def objective_names(findings: Findings) -> list[str]:
    return [printable(name, _LONGEST_OBJECTIVE) for name in findings.objectives]


def value(findings: Findings, objective: int, amount: float) -> str:
    """Format an objective's value with enough digits to tell it from others on the front."""
    # A value as short as a price is not rounded.
    if float(f"{amount:.{_DIGITS_IN_FULL}g}") == amount:
        return number(amount, _DIGITS_IN_FULL)
    return number_in_range(amount, abs(findings.worst[objective] - findings.best[objective]))


def preamble(findings: Decision, with_limits: bool = True) -> list[str]:
    """Describe the input: the objectives with their directions and scales, and the rows."""
    settings = [_direction_and_scale(findings, j) for j in range(len(findings.objectives))]
    for j, limit in findings.limits.items() if with_limits else ():
        settings[j] += f", {limit_text(limit, findings.maximized[j])}"
    names = list(map(printable, findings.objectives))
    objectives = [f"{name} ({setting})" for name, setting in zip(names, settings, strict=True)]
    if len(names) > 6 and len(set(settings)) == 1:
        objectives = [f"{', '.join(names)} (all {settings[0]})"]
    rows = f"Rows: {findings.rows_read:,} read"
    if findings.rows_skipped:
        causes = [f"{printable(why)}: {count:,}" for why, count in findings.rows_skipped.items()]
        rows += f", {sum(findings.rows_skipped.values()):,} skipped ({', '.join(causes)})"
    if not findings.skipped_are_counted:
        rows += "; any dominated and repeated rows are ruled out, but not counted"
    return [f"Objectives: {', '.join(objectives)}", rows]


def _direction_and_scale(findings: Findings, j: int) -> str:
    scale = findings.scale
    low, high = sorted([scale.zero[j], scale.one[j]])
    words = "maximised" if findings.maximized[j] else "minimised"
    words += ", log scale" * bool(scale.logarithmic[j])
    return words + f", range {number(low, 6)} to {number(high, 6)}" * bool(scale.is_given[j])


def pick_headline(decision: Decision, labels: RowLabels) -> str:
    if decision.is_curve:
        x, name = decision.pick.point[0], labels.name(decision.pick.index)
        # A position is easily taken for the k that it is one less than.
        name = (decision.has_positions and labels.place(decision.pick.index)) or name
        kind = "an elbow" if decision.pick.kind == "knee" else _KINDS[decision.pick.kind]
        place = f"{objective_names(decision)[0]} = {value(decision, 0, x)}"
        return f"Pick: {place}{f' ({name})' * bool(name)}, {kind}"
    kind = "the best in every objective" if _is_ideal(decision) else _KINDS[decision.pick.kind]
    if decision.unlimited_pick:
        kind = "the best within your limits"
    return f"Pick: {labels.mention(decision.pick.index)}, {kind}"


def _is_ideal(decision: Decision) -> bool:
    return bool((decision.pick.point == decision.best).all())


def knees_headline(findings: Findings) -> str:
    if not (knees := len(findings.rows)):
        return NO_KNEE
    order = ", best first" if knees > 1 else ""
    return f"{counted(knees, 'knee')} found by {printable(findings.method)}{order}"


def group_name(name: object) -> str:
    return "(empty)" if name in (None, "") else printable(name, _LONGEST_OBJECTIVE)


def group_legend(decision: Decision, group: Group) -> str:
    return f"{printable(decision.grouped_by, _LONGEST_OBJECTIVE)}: {group_name(group.name)}"


def rows_drawn(findings: Findings, drawn: int) -> str:
    searched = len(findings.front_values)
    if not findings.front_is_whole:
        return f"A sample of {counted(drawn, 'row')}"
    return counted(drawn, "row") if drawn == searched else f"{drawn:,} of {searched:,} rows"


def footnotes(findings: Findings) -> list[str]:
    """Define the terms that the tables and reasons use."""
    given = ", unless you gave its ends" * bool(findings.scale.is_given.any())
    notes = [
        f"Rows count from 0. An objective's range runs from its best to its worst value{given}."
    ]
    if findings.prominence is not None and len(findings.rows):
        notes.append(
            "Prominence is the depth of a knee's dip, where 1 is one objective's whole range."
        )
    if findings.stability is not None and len(findings.rows):
        notes.append("Stability is the share of resamples of the rows that find the knee again.")
    if not findings.front_is_whole:
        notes.append("Gains and alternatives come from a sample of the front; the rest is exact.")
    return notes


def why_picked(decision: Decision, reason: Reason, labels: RowLabels) -> list[str]:
    """State the rule that chose the pick and, for a preference, the nearest knee."""
    if _is_ideal(decision):
        return []
    if move := reason.without_limits:
        return [
            f"Of the rows within your limits, it is {rule(decision)}.",
            f"Without them, the pick is {labels.mention(move.row)}. Going there "
            f"{trade(decision, move)}.",
        ]
    if decision.pick.kind == "preference":
        sentences = [_preference(decision)]
        if _target_was_given_up(decision):
            sentences.append("Other rows meet the target. To insist on it, add --limit.")
        if reason.rank:
            sentences.append(f"It is also knee {reason.rank}.")
        elif move := reason.nearest_knee:
            going = f"Going there {trade(decision, move)}."
            sentences.append(f"The nearest knee is {destination(decision, move, labels)}. {going}")
        return sentences
    if decision.pick.kind == "knee":
        which = "the first knee, and" if reason.rank == 1 else f"knee {reason.rank}, the first that"
        beats = "no row clearly beats" + " it" * (reason.rank == 1)
        why = f"It is {which} {beats} in both largest and mean gap to the best values."
        return [why, *_more_even(decision, reason, labels)]
    cause = "Better balanced rows beat every knee" if len(decision.rows) else "There is no knee"
    return [f"{cause}, so the pick is {rule(decision)}."]


def destination(decision: Decision, move: Move, labels: RowLabels) -> str:
    """Name the row to which a move leads, and say if a limit rules it out."""
    is_allowed = meet_limits(decision.limits, decision.maximized, np.array([move.values]))[0]
    return labels.mention(move.row) + ", beyond a limit" * (not is_allowed)


def _more_even(decision: Decision, reason: Reason, labels: RowLabels) -> list[str]:
    """Name a row whose largest gap is smaller than the pick's, if the reason has one."""
    if (move := reason.more_even) is None:
        return []
    ours, theirs = decision.scale.by_objective(np.array([decision.pick.point, move.values])).T
    return [
        f"More even is {destination(decision, move, labels)}: its largest gap is "
        f"{percent(theirs.max())} of a range, against {percent(ours.max())}, and its mean gap "
        f"{percent(theirs.mean())}, against {percent(ours.mean())}."
    ]


def off_scale(findings: Findings, labels: RowLabels) -> list[str]:
    rows = findings.off_scale_rows.tolist()
    named = [labels.mention(row) for row in rows[:_MOST_NAMED_ITEMS]]
    return [f"Left out of the scale: {_and_more(named, len(rows))}."] if rows else []


def rule(decision: Decision) -> str:
    """Describe the row of least loss, as in "the best row for the weights ..."."""
    names = objective_names(decision)
    if decision.weights:
        weights = [f"{names[j]} {weight:g}" for j, weight in decision.weights.items()]
        others = ["every other objective 1"] * (len(weights) < len(names))
        return f"the best row for the weights {listed(weights + others)}"
    if decision.worth:
        trades = [
            f"one unit of {names[j]} is worth {number(rate, 6)} of {names[other]}"
            for j, (rate, other) in decision.worth.items()
        ]
        return f"the best row if {listed(trades)}"
    if decision.target:
        return f"the best row for the target of {_target(decision)}"
    return "the best balanced row: its largest and its mean gap to the best values add up to least"


def _target(decision: Decision) -> str:
    names = objective_names(decision)
    return listed([f"{names[j]} {number(aim, 6)}" for j, aim in decision.target.items()])


def _preference(decision: Decision) -> str:
    if not decision.target:
        return f"It is {rule(decision)}."
    names, target = objective_names(decision), _target(decision)
    signs = np.where(decision.maximized, -1, 1)
    missed = [
        f"{names[j]} by {number(gap, 3)}"
        for j, aim in decision.target.items()
        if (gap := signs[j] * (decision.pick.point[j] - aim)) > 0
    ]
    free = len(decision.target) < len(names)
    rest = ", with the other objectives as in the compromise" * free
    if not missed:
        return f"It meets the target of {target}, and is the best row for that target{rest}."
    return f"It comes closest to the target of {target}{rest}. It misses {listed(missed)}."


def _target_was_given_up(decision: Decision) -> bool:
    """Whether the pick misses a target that another row meets, to spare the other objectives."""
    named, aims = list(decision.target), list(decision.target.values())
    signs = np.where(decision.maximized, -1, 1)[named]

    def meet(values: Floats) -> bool:
        return bool(((values[:, named] - aims) * signs <= 0).all(axis=1).any())

    return not meet(decision.pick.point[None]) and meet(decision.front_values)


def balance(decision: Decision, reason: Reason, labels: RowLabels, is_pick: bool) -> list[str]:
    """Say how far the row is from the best values, and what further gains would cost."""
    shortfalls = [standing.shortfall for standing in reason.standings]
    furthest = max(shortfalls)
    if [standing.value for standing in reason.standings] == decision.best.tolist():
        return ["It has the best value of every objective, so nothing is traded off."]
    if furthest <= 0.5:
        bound = percent_bound(furthest)
        sentences = [f"No objective is further from its best than {bound} of its range."]
    else:
        weakest = objective_names(decision)[shortfalls.index(furthest)]
        sentences = [f"It gives up most in {weakest}: {percent(furthest)} of its range."]
    moves = [standing.cheapest_gain for standing in reason.standings if standing.cheapest_gain]
    moves.sort(key=lost_per_won)
    rates = [lost_per_won(move) for move in moves]
    if rates and rates[0] >= 0.995:
        decimals = 2 if rates[0] < 1.2 else 1 if rates[0] < 10 else 0
        low, high = (f"{rate:.{decimals}f}" for rate in (rates[0], rates[-1]))
        times = low if low == high else f"{low} to {high}"
        sentences.append(
            f"The cheapest further gains lose {times} times what they win, in shares of the ranges."
        )
    elif rates and not is_pick:
        better = labels.mention(moves[0].row)
        sentences.append(f"It is only a local knee: going to {better} wins more than it loses.")
    if reason.rank and decision.on_edge[reason.rank - 1]:
        sentences.append("It lies at an edge of the front.")
    return sentences


def lost_per_won(move: Move) -> float:
    lost = sum(loss for loss in move.losses if loss > 0)
    return lost / -sum(loss for loss in move.losses if loss < 0)


def standing(findings: Findings, reason: Reason, j: int) -> str:
    """Compare the row's value of an objective with the best value."""
    it = reason.standings[j]
    opening = f"{objective_names(findings)[j]} is {value(findings, j, it.value)}"
    if not findings.scale.varying[j]:
        return f"{opening} all over the front."
    end = "the better end of its range" if findings.scale.is_given[j] else "the best"
    if it.value == it.best or (end == "the best" and it.shortfall < 0):
        return f"{opening}, {end}{' on the front' * (end == 'the best')}."
    gap = f"{number(abs(it.value - it.best), 3)} {'above' if it.value > it.best else 'below'}"
    if end == "the best" and it.best > 0 and _LEAST_RATIO <= it.value / it.best < _MOST_RATIO:
        ratio = it.value / it.best
        gap = f"{ratio:.1f} times" if ratio < 10 else f"{number(ratio, 2)} times"
    opening += f", {gap} {end} ({value(findings, j, it.best)})."
    return (
        f"{opening} The gap is {_share(findings, j, it.shortfall)}."
        if it.shortfall > 0
        else opening
    )


def gain(findings: Decision, move: Move, j: int, labels: RowLabels) -> str:
    """Say what the cheapest improvement of an objective costs."""
    verb = "Raising" if findings.maximized[j] else "Lowering"
    size = f"{number(abs(move.changes[j]), 3)} ({_share(findings, j, -move.losses[j])})"
    return f"{verb} it by {size} {trade(findings, move, j)}: {destination(findings, move, labels)}."


def trade(findings: Findings, move: Move, besides: int | None = None) -> str:
    """Describe a move, as in "costs 3.1 in mass (14% of its range), and wins 20 in cost ..."."""
    worse = [j for j, loss in enumerate(move.losses) if loss > 0]
    better = [j for j, loss in enumerate(move.losses) if loss < 0 and j != besides]
    costs = f"costs {_changes(findings, move, worse) or 'nothing'}"
    return f"{costs}, and wins {_changes(findings, move, better)}" if better else costs


def _changes(findings: Findings, move: Move, objectives: list[int]) -> str:
    """List the changes in these objectives. Of many, only the largest are named."""
    rest: list[int] = []
    if len(objectives) > _MOST_NAMED:
        by_size = sorted(objectives, key=lambda j: -abs(move.losses[j]))
        objectives, rest = by_size[: _MOST_NAMED - 1], by_size[_MOST_NAMED - 1 :]
    names = objective_names(findings)
    parts = [
        f"{number(abs(move.changes[j]), 3)} in {names[j]} "
        f"({_share(findings, j, abs(move.losses[j]))})"
        for j in objectives
    ]
    if rest:
        largest = percent_bound(abs(move.losses[rest[0]]))
        parts.append(f"up to {largest} of the range in each of {len(rest)} others")
    return listed(parts)


def _share(findings: Findings, j: int, share: float) -> str:
    return f"{percent(share)} of its {'log ' * bool(findings.scale.logarithmic[j])}range"


def stability(
    findings: Findings, verb: str, share: float, low: Iterable[float], high: Iterable[float]
) -> str:
    spans = [
        f"{name} {_span([value(findings, j, end) for end in ends])}"
        for j, (name, *ends) in enumerate(zip(objective_names(findings), low, high, strict=True))
    ]
    return (
        f"It or a row near it is {verb} again in {share:.0%} of resamples of the rows. In nine of "
        f"ten it stays at {listed(spans)}."
    )


def repeats(decision: Decision, labels: RowLabels) -> list[str]:
    """Give the pick's number of runs and their spread, and say if its lead is within that."""
    if (designs := decision.repeats) is None:
        return []
    place = np.searchsorted(designs.rows, decision.pick.index)
    spreads = zip(objective_names(decision), designs.spreads[place], strict=True)
    sentences = ["It has only one result, so its spread is unknown."]
    if (count := designs.counts[place]) > 1:
        deviations = listed([f"{number(spread, 2)} in {name}" for name, spread in spreads])
        sentences = [
            f"It is the mean of {count:,} runs, with a standard deviation of {deviations}."
        ]
    if designs.rival is not None:
        rival = labels.mention(designs.rival)
        sentences.append(f"Its lead over {rival} is within the runs' spread: either may be better.")
    return sentences


def variables(neighbours: int, found: list[Variable]) -> list[str]:
    """Say which variables are constant, steady or varying near the pick."""
    near = f"in the {neighbours} rows round the pick:"
    openings = {
        "Every row of the front has": [v for v in found if v.shared],
        f"Nearly the same {near}": [v for v in found if v.steady and not v.shared],
        f"Varying {near}": [v for v in found if not v.steady],
    }
    return [
        f"{opening} {_and_more(list(map(_variable, chosen[:_MOST_NAMED_ITEMS])), len(chosen))}."
        for opening, chosen in openings.items()
        if chosen
    ]


def _and_more(named: list[str], count: int) -> str:
    return listed(named + [f"{count - len(named)} more"] * (count > len(named)))


def _variable(variable: Variable) -> str:
    if isinstance(variable.values[0], str):
        texts = [printable(text or "empty", _LONGEST_OBJECTIVE) for text in variable.values]
        values = ", ".join(texts[:_MOST_NAMED] + ["..."] * (len(texts) > _MOST_NAMED))
    else:
        values = _span(
            [number_in_range(end, float(np.ptp(variable.values))) for end in variable.values]
        )
    name = printable(variable.name, _LONGEST_OBJECTIVE)
    return f"{name} = {values}" if variable.shared else f"{name} ({values})"


def _span(ends: list[str]) -> str:
    return " to ".join(dict.fromkeys(ends))
