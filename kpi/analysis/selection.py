"""The algorithms and instances of a store that one report compares."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from fnmatch import fnmatchcase

from kpi.errors import InputError, unknown_name
from kpi.store import Store
from kpi.store.units import Entry
from kpi.wording import quote_all, quoted

# Labels or patterns: in a list, or in one text with commas between them.
Names = str | Iterable[str]


@dataclass(frozen=True)
class Selection:
    """The labels that were chosen, with the reference first. Where none were, all count."""

    algorithms: tuple[str, ...] = ()
    instances: tuple[str, ...] = ()

    @classmethod
    def of(
        cls,
        store: Store,
        algorithms: Names | None = None,
        instances: Names | None = None,
        reference: str | None = None,
    ) -> "Selection":
        """Look the names up. Unless a reference is given, it is the first algorithm named."""
        entries = store.entries("algorithms")
        if not entries and (algorithms is not None or reference is not None):
            raise InputError(f"The study in {store} ran no algorithms. Choose only instances.")
        chosen = [] if algorithms is None else _matching("algorithm", algorithms, entries)
        if reference is not None:
            first, *others = _matching("algorithm", [reference], entries)
            if others:
                raise InputError(
                    f"The reference must be one algorithm, and {quoted(reference)} stands for "
                    f"{quote_all([first, *others])}. Name one of them."
                )
            chosen = [first, *(chosen or (entry.label for entry in entries))]
        planned = {unit.instance for unit in store.units}
        known = [entry for entry in store.entries("instances") if entry.label in planned]
        places = () if instances is None else set(_matching("instance", instances, known))
        return cls(
            tuple(dict.fromkeys(chosen)), tuple(one.label for one in known if one.label in places)
        )

    def __bool__(self) -> bool:
        return bool(self.algorithms or self.instances)

    def within(self, store: Store) -> Store:
        """Return the store as if its spec had asked for only these.

        Choosing algorithms leaves the methods out. Pooled fronts stay those of all runs.
        """
        if not self:
            return store
        units, entries = store.units, dict(store.manifest.entries)
        if self.instances:
            units = [unit for unit in units if unit.instance in self.instances]
        if self.algorithms:
            by_label = {entry.label: entry for entry in entries["algorithms"]}
            entries["algorithms"] = [by_label[label] for label in self.algorithms]
            units = [
                unit
                for unit in units
                if unit.kind == "front"
                or (unit.kind == "evolution" and unit.name in self.algorithms)
            ]
        return Store(store.folder, replace(store.manifest, units=units, entries=entries))


EVERYTHING = Selection()


def _matching(kind: str, given: Names, entries: Sequence[Entry]) -> list[str]:
    """Return the labels for each name: a label, else a sweep's name, else a pattern."""
    labels = [entry.label for entry in entries]
    names = _split(given, entries) if isinstance(given, str) else list(map(str, given))
    if not names:
        raise InputError(f"No {kind} is named. Choose from: {quote_all(labels)}.")
    found = []
    for name in names:
        matches = (
            [label for label in labels if label == name]
            or [entry.label for entry in entries if entry.family == name]
            or [label for label in labels if fnmatchcase(label, name)]
        )
        if not matches:
            raise unknown_name(kind, name, labels)
        found += matches
    return found


def _split(text: str, entries: Sequence[Entry]) -> list[str]:
    """Split at the commas, except those within a label or between brackets."""
    known = {name for entry in entries for name in (entry.label, entry.family) if "," in name}
    whole = "".join(rf"{re.escape(name)}(?=\s*(?:,|$))|" for name in sorted(known, reverse=True))
    names = re.findall(rf"\s*({whole}(?:\([^()]*\)|[^,])+)", text)
    return [name.strip() for name in names if name.strip()]
