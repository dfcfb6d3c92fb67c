"""What several searches of the same shards have in common, computed once."""

import time
from collections.abc import Callable
from typing import Any, TypeVar

from dask.base import tokenize

T = TypeVar("T")


class SharedRounds:
    def __init__(self) -> None:
        self._results: dict[str, tuple[Any, float]] = {}
        self._counted: set[str] = set()
        # How long the earlier searches took over what the present one has reused.
        self.seconds_saved = 0.0

    def begin_search(self) -> None:
        self._counted, self.seconds_saved = set(), 0.0

    def result(self, key: object, work: Callable[[], T]) -> T:
        """Call `work`, unless that was done for an equal key."""
        if (token := tokenize(key)) not in self._results:
            start = time.perf_counter()
            self._results[token] = work(), time.perf_counter() - start
        elif token not in self._counted:
            self.seconds_saved += self._results[token][1]
        self._counted.add(token)
        return self._results[token][0]

    def forget(self) -> None:
        """A result may refer back to the shards, which would keep them on the workers."""
        self._results.clear()
