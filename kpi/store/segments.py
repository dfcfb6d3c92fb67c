"""Segments: the Parquet files of the table `evaluations`, each with a stretch of one run's numbers.

A segment is written again whenever it gains a row. So every evaluation is stored at once, in a
few files, and no reader ever sees a row twice.
"""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass

from kpi.store.folder import Folder
from kpi.store.layout import EVALUATIONS, SEGMENT_NAME

_ROWS = 250


@dataclass(frozen=True, order=True)
class Segment:
    # A unit's `evaluations_key`.
    key: str
    seed: int
    position: int

    @property
    def path(self) -> str:
        return f"{EVALUATIONS}/{self.key}.{self.seed:06}.{self.position:06}.parquet"

    @property
    def numbers(self) -> range:
        return range(self.position * _ROWS + 1, (self.position + 1) * _ROWS + 1)


def segment_of(key: str, seed: int, number: int) -> Segment:
    return Segment(key, seed, (number - 1) // _ROWS)


def list_segments(folder: Folder, under: str = "") -> list[Segment]:
    matches = filter(None, map(SEGMENT_NAME.fullmatch, folder.names(under + EVALUATIONS)))
    named = ((match[0], Segment(match[1], int(match[2]), int(match[3]))) for match in matches)
    return sorted(segment for name, segment in named if segment.path.endswith(f"/{name}"))


def by_run(segments: Iterable[Segment]) -> dict[tuple[str, int], set[Segment]]:
    grouped = defaultdict(set)
    for segment in segments:
        grouped[segment.key, segment.seed].add(segment)
    return grouped
