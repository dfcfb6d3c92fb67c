"""What a device returns for an array: the rows that tie with their subregion's minimum."""

from dataclasses import dataclass

import numpy as np

from kpi.arrays import Floats, Ints
from kpi.kernels.minima import subregion_minima


@dataclass(frozen=True, eq=False)
class Entries:
    """The rows' positions, which ascend, with their subregions' keys and their scores."""

    positions: Ints
    keys: Ints
    scores: Floats
    highest_score: float


NO_ENTRIES = Entries(np.empty(0, np.int64), np.empty(0, np.int64), np.empty(0), -np.inf)


def merge_entries(parts: list[Entries], subregions: int) -> Entries:
    if len(parts) == 1:
        return parts[0]
    keys = np.concatenate([part.keys for part in parts])
    scores = np.concatenate([part.scores for part in parts])
    kept = subregion_minima(keys, scores, subregions)
    positions = np.concatenate([part.positions for part in parts])[kept]
    return Entries(positions, keys[kept], scores[kept], max(part.highest_score for part in parts))
