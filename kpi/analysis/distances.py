"""What a study's distances to the knees measure on each instance, and the caption that says so."""

from collections.abc import Iterable
from dataclasses import dataclass

from kpi.analysis.indicators import (
    DISTANCE_INDICATORS,
    METHOD_INDICATORS,
    POOLING_METHOD,
    Indicator,
)
from kpi.analysis.samples import is_concluded
from kpi.store import Store
from kpi.store.units import IdentificationUnit

_MOST_NAMED = 4


@dataclass(frozen=True)
class Distances:
    """The instances with scaled distances, and those whose knees are pooled from the runs."""

    scaled: frozenset[str] = frozenset()
    pooled: frozenset[str] = frozenset()

    @classmethod
    def of_methods(cls, store: Store) -> "Distances":
        return cls(frozenset(u.instance for u in store.units_of(IdentificationUnit) if u.scaled))

    @classmethod
    def of_algorithms(cls, store: Store) -> "Distances":
        if not is_concluded(store):
            return cls()
        return cls(
            _flagged(store, "comparisons", "scaled"), _flagged(store, "true_knees", "pooled")
        )

    def caption(self, instances: Iterable[str], indicators: Iterable[Indicator]) -> str:
        """Return the sentences to add to a caption, each after a space."""
        shown = list(instances)
        if not (shown and any(indicator.name in DISTANCE_INDICATORS for indicator in indicators)):
            return ""
        words = " Distances are in the objectives' raw units."
        if self.scaled.issuperset(shown):
            words = " Distances are scaled to the front's range."
        elif scaled := [name for name in shown if name in self.scaled]:
            words = (
                f" Distances are scaled to the front's range on {_named(scaled)}, and raw "
                "elsewhere."
            )
        if pooled := [name for name in shown if name in self.pooled]:
            words += (
                f" On {_named(pooled)}, the knees are those that {POOLING_METHOD} finds in all "
                "runs pooled."
            )
        return words


def distances_note(store: Store, table: str) -> str:
    """Say what a result table's `igd` and `gd` measure, unless they are the literature's."""
    of_methods = table == "identification"
    distances = Distances.of_methods(store) if of_methods else Distances.of_algorithms(store)
    rows = store.read(table).to_pylist() if distances != Distances() else []
    shown = (
        row["instance"] for row in rows if of_methods or row["indicator"] in DISTANCE_INDICATORS
    )
    return distances.caption(dict.fromkeys(shown), METHOD_INDICATORS).strip()


def _flagged(store: Store, table: str, column: str) -> frozenset[str]:
    rows = store.read(table, columns=["instance", column]).to_pylist()
    return frozenset(row["instance"] for row in rows if row[column])


def _named(instances: list[str]) -> str:
    more = len(instances) - _MOST_NAMED
    return ", ".join(instances[:_MOST_NAMED]) + f" and {more:,} more" * (more > 0)
