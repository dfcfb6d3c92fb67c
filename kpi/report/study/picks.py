"""The pick of each `kpi.Problem` in a study, as text and as a section of its report."""

import shlex
from dataclasses import dataclass, replace
from functools import partial

from kpi.decisions.decision import Decision
from kpi.report import sentences
from kpi.report.document import Line, Link, Part, Picture, Section, Table
from kpi.report.formatting import file_stem
from kpi.report.sections import Sections
from kpi.report.terminal import section_text, wrap_text
from kpi.wording import printable


@dataclass(frozen=True, eq=False)
class ProblemPick:
    """What `kpi find` says of one problem's designs."""

    instance: str
    # Whether the study has other such problems.
    has_others: bool
    # The words of the command that repeats the pick.
    command: list[str]
    # How many designs are feasible, and with which errors others failed.
    outcomes: list[Line]
    # Without a decision, `refusal` says why there is none.
    decision: Decision | None = None
    refusal: str = ""

    @property
    def name(self) -> str:
        """The name of its page and of its figure in a report."""
        return f"pick-{file_stem(self.instance)}" if self.has_others else "pick"

    def picture(self) -> Picture:
        from kpi.report.knee_figure import knee_figure  # Matplotlib is slow to import.

        assert self.decision is not None
        caption = f"The front of all feasible designs of {self.instance}, with the pick."
        # The figure shows no label, and those would take every design to the process that draws.
        draw = partial(knee_figure, replace(self.decision, labels=None))
        return Picture(self.name, caption, True, draw)


def pick_text(pick: ProblemPick, report: str | None = None) -> str:
    """End with the pick and its reason. `report` is the folder that holds its page, if one does."""
    lines = [wrap_text(line.text, 2 * line.is_detail) for line in pick.outcomes]
    if pick.decision is None:
        return "\n".join([*lines, wrap_text(pick.refusal)])
    lines += [wrap_text(printable(warning)) for warning in pick.decision.warnings]
    lines.append(f"For other knees, limits and weights, run: {printable(shlex.join(pick.command))}")
    if report:
        lines.append(printable(f"To try them out, open {report}/{pick.name}.html"))
    sections = Sections(pick.decision, listed=0, explained=0)
    heading = map(wrap_text, [sections.headline, *sentences.preamble(pick.decision)])
    reasons = map(section_text, [*sections.design(), sections.pick()])
    return "\n\n".join(["\n".join(lines), "\n".join(heading), *reasons])


def pick_section(pick: ProblemPick) -> Section:
    of = f" ({pick.instance})" * pick.has_others
    if pick.decision is None:
        return Section(f"No pick{of}", [Line(pick.refusal), *pick.outcomes])
    sections = Sections(pick.decision, listed=0, explained=0)
    parts: list[Part] = [part for section in sections.design() for part in section.parts]
    parts.append(Link("Try other weights and limits on the page for deciding", f"{pick.name}.html"))
    parts += map(Line, pick.decision.warnings)
    for part in sections.pick().parts:
        title = f"The objectives of the pick{of}"
        parts.append(
            replace(part, name=pick.name, title=title) if isinstance(part, Table) else part
        )
    return Section(sections.headline + of, [*parts, *pick.outcomes, pick.picture()])
