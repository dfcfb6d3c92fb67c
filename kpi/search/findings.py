"""What a search found, as plain data for the reasons, pictures and exports."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from kpi.arrays import Bools, Floats, Ints
from kpi.block import Block
from kpi.search.scale import Scale
from kpi.search.stability import Stability


@dataclass(frozen=True, eq=False)
class Findings:
    """Values are in the user's units and signs, and rows are positions in the input."""

    method: str
    objectives: tuple[str, ...]
    maximized: Bools
    scale: Scale
    # Each objective's lowest value among all rows, dominated ones included.
    lowest: Floats

    # The knees, best first.
    rows: Ints
    values: Floats
    scores: Floats
    utility: Floats
    on_edge: Bools
    prominence: Floats | None
    resamples: Stability | None

    # The rows among which the knees were sought, in row order, the knees included. Dominated rows
    # remain where they were kept or not all checked. Of rows held by workers or on a GPU, only
    # the knees and a sample of the others are here, and `front_is_whole` is False.
    front: Block
    front_is_whole: bool
    # The useless rows that were left out of the scale, and so of the front.
    off_scale_rows: Ints

    rows_read: int
    # Counts by reason, without zeros.
    rows_skipped: Mapping[str, int]
    warnings: tuple[str, ...]
    # False where cleaning checked only the rows that decide the answer.
    skipped_are_counted: bool = True

    @property
    def front_rows(self) -> Ints:
        return self.front.all_rows()

    @property
    def front_values(self) -> Floats:
        return self.front.points

    @property
    def best(self) -> Floats:
        return self.scale.best

    @property
    def worst(self) -> Floats:
        return self.scale.worst

    @property
    def stability(self) -> Floats | None:
        return None if self.resamples is None else self.resamples.share

    @property
    def measures(self) -> dict[str, Any]:
        """What was measured of each knee, by the name that exports give it."""
        named = {"score": self.scores, "utility": self.utility, "on_edge": self.on_edge}
        optional = {"prominence": self.prominence, "stability": self.stability}
        return named | {name: values for name, values in optional.items() if values is not None}


def accumulated_utility(scores: Floats) -> Floats:
    """Each knee's score less another's, summed over the others."""
    return len(scores) * scores - scores.sum()
