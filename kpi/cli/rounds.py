"""The progress of a long search over shards."""

from collections.abc import Iterator
from contextlib import contextmanager

from kpi.progress import progress_display
from kpi.search.shards import Progress


@contextmanager
def showing_rounds() -> Iterator[Progress]:
    with progress_display() as show:

        def show_round(number: int, done: int, shards: int) -> None:
            if shards > 1:
                show(done / shards, f"Round {number}: {done:,} of {shards:,} shards")

        yield show_round
