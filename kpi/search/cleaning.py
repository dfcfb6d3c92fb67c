"""Removing dominated and repeated rows, exactly, across shards.

Checking every row is not linear, so a large input first loses what a few strong rows dominate.
If many rows remain, only those that decide the answer are checked (see witnesses.py).
"""

from collections import Counter
from functools import partial

import numpy as np
from numpy.typing import NDArray

from kpi.arrays import Bools, Floats
from kpi.block import Block
from kpi.kernels.device import kernels_for
from kpi.kernels.dominance import FEW_RIVALS, NONE
from kpi.search.front import Front
from kpi.search.shards import LocalShards, joined
from kpi.search.witnesses import evenly_spaced, minimised, witness_dominators

# Up to this many rows, all are checked in one place and the removed ones are counted.
MOST_ROWS_COUNTED = 200_000
_SAMPLE = 2048
_MOST_WITNESS_ROUNDS = 16

Bits = NDArray[np.uint8]


def clean(front: Front) -> tuple[Front, Counter[str]]:
    """A front that gives the answer of the clean rows, and the counts that are known."""
    rows = front.census.rows
    while front.census.rows > MOST_ROWS_COUNTED and len(pivots := _pivots(front)):
        front = _without_beaten(front, pivots)

    # Checking all rows costs a round for each shard, so give up after as many tries.
    for _ in range(min(len(front.shards), _MOST_WITNESS_ROUNDS)):
        if (
            front.census.rows <= MOST_ROWS_COUNTED
            or (dominators := witness_dominators(front)) is None
        ):
            break
        if len(dominators) == 0:
            return front, Counter()
        front = _without_beaten(front, dominators)

    if len(front.shards) > 1 and front.census.rows > MOST_ROWS_COUNTED:
        front = _clean_each(front, repeats_too=False)[0]
        if front.census.rows > MOST_ROWS_COUNTED:
            return _clean_across(front), Counter()
    if len(front.shards) > 1:
        front = Front(LocalShards([front.shards.gather()]), front.request)
    front, repeated = _clean_each(front)
    return front, +Counter(dominated=rows - front.census.rows - repeated, repeated=repeated)


def _pivots(front: Front) -> Floats:
    """A few rows that between them dominate half of a sample, or else none."""
    task = partial(evenly_spaced, _SAMPLE / front.census.rows)
    sample = front.shards.fold(task, joined).points
    signed = minimised(sample, front.request.signs)
    kernels = kernels_for(signed)
    dominated = kernels.dominated_and_repeated(signed)[0]
    if 2 * dominated.sum() < len(sample):
        return sample[:0]
    candidates = np.flatnonzero(~dominated)
    beats = np.array([kernels.dominators(signed, signed[[row]]) != NONE for row in candidates])
    chosen: list[int] = []
    alive = np.ones(len(sample), bool)
    while len(chosen) < FEW_RIVALS and (kills := (beats & alive).sum(axis=1)).any():
        chosen.append(candidates[kills.argmax()])
        alive &= ~beats[kills.argmax()]
    return sample[chosen] if 2 * alive.sum() <= len(sample) else sample[:0]


def _without_beaten(front: Front, rivals: Floats) -> Front:
    task = partial(_unbeaten, front.request.signs, Block(rivals), None)
    return _keeping(front, front.shards.map(task))


def _clean_each(front: Front, repeats_too: bool = True) -> tuple[Front, int]:
    results = front.shards.map(partial(_clean_block, front.request.signs, repeats_too))
    return _keeping(front, [bits for bits, _ in results]), sum(count for _, count in results)


def _clean_across(front: Front) -> Front:
    """Each shard in turn is the rival of all, so no place holds more than two shards."""
    front, _ = _clean_each(front)
    shards = front.shards
    kept: list[Bits | None] = [None] * len(shards)
    for number in np.flatnonzero(front.census.sizes).tolist():
        rivals = shards.only([number]).gather()
        task = partial(_unbeaten, front.request.signs, rivals, int(front.census.last_rows[number]))
        for shard, bits in enumerate(shards.map(task)):
            if bits is not None:
                earlier = kept[shard]
                kept[shard] = bits if earlier is None else bits & earlier
    return _keeping(front, kept)


def _keeping(front: Front, kept: list[Bits | None]) -> Front:
    if all(bits is None for bits in kept):
        return front
    filters = [None if bits is None else partial(_kept_rows, bits) for bits in kept]
    return Front(front.shards.filtered(filters), front.request)


def _kept_rows(bits: Bits, block: Block) -> Block:
    return block.taking(np.flatnonzero(np.unpackbits(bits, count=len(block.points)).view(bool)))


def _packed(kept: Bools) -> Bits | None:
    """One bit a row, or None where every row stays."""
    return None if kept.all() else np.packbits(kept)


def _unbeaten(signs: Floats, rivals: Block, last_rival: int | None, block: Block) -> Bits | None:
    """The rows that no rival dominates or, coming after `last_rival`, repeats."""
    if len(block.points) == 0:
        return None
    later = last_rival is not None and bool(block.rows_at(np.array([0]))[0] > last_rival)
    found = kernels_for(block.points).dominators(
        minimised(block.points, signs), minimised(rivals.points, signs), later
    )
    return _packed(found == NONE)


def _clean_block(signs: Floats, repeats_too: bool, block: Block) -> tuple[Bits | None, int]:
    if len(block.points) == 0:
        return None, 0
    points = minimised(block.points, signs)
    dominated, repeated = kernels_for(points).dominated_and_repeated(points)
    return _packed(~(dominated | repeated & repeats_too)), int(repeated.sum())
