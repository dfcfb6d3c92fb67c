"""Ask for the direction of an objective that would be minimised only for want of one."""

import re
from collections.abc import Mapping, Sequence

from kpi.questions import Question
from kpi.vocabulary import names_a_gain
from kpi.wording import quote_all

_NUMBERED = re.compile(r"(?i)(?:.*[\W_])?f[ _]?\d+(?: ?[(\[].*)?")


def undirected_gains(objectives: Sequence[str], directions: Mapping[str, bool]) -> list[str]:
    """The objectives that are named like a gain. `directions` says which are maximised, or not."""
    # Beside f2, f1 is the first objective, and not the F1 score.
    numbered = list(filter(_NUMBERED.fullmatch, objectives))
    exempt = {*directions, *(numbered if len(numbered) > 1 else ())}
    return [name for name in objectives if name not in exempt and names_a_gain(name)]


def directed(directions: Mapping[str, bool], maximize: bool) -> list[str]:
    return [name for name, is_maximized in directions.items() if is_maximized == maximize]


def direction_question(gains: Sequence[str], directions: Mapping[str, bool]) -> Question:
    return Question(
        f"No direction is given for {quote_all(gains)}, of which more may be better.",
        ("If more is better", {"maximize": [*directed(directions, True), *gains]}),
        ("If less is better", {"minimize": [*directed(directions, False), *gains]}),
    )
