"""A spec's lists of instances, methods and algorithms: names, parameters, sweeps and labels."""

import json
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import product
from math import prod
from pathlib import PurePath
from typing import Any

from kpi.errors import InputError
from kpi.store.units import Entry

# The name of an entry of imported runs. Their folder is its parameter "runs".
IMPORTED = "runs"
MOST_SWEPT = 10_000
LONGEST_LABEL = 200


@dataclass(frozen=True)
class Family:
    """A name with its parameters, which stands for an entry for each combination of their lists."""

    name: str
    label: str | None
    parameters: dict[str, Any]

    @property
    def lists(self) -> dict[str, list[Any]]:
        return {key: values for key, values in self.parameters.items() if isinstance(values, list)}

    @property
    def size(self) -> int:
        if not 1 <= (count := prod(map(len, self.lists.values()))) <= MOST_SWEPT:
            raise InputError(
                f'The lists of "{self.label or self.name}" make {count:,} combinations. Give 1 to '
                f"{MOST_SWEPT:,}."
            )
        return count


def read_families(
    listed: Sequence[str | Mapping[str, Any]],
    keys: Sequence[str],
    matches: Callable[[str], list[str]] = lambda name: [name],
) -> list[Family]:
    """Return a family for each name that matches. A table holds its name under one of `keys`."""
    families = {}
    for item in listed:
        name, label, parameters = (item, None, {}) if isinstance(item, str) else _read(item, keys)
        as_json = json.dumps(parameters)
        for match in matches(name):
            families[match, label, as_json] = Family(match, label, parameters)
    return list(families.values())


def expand(families: Sequence[Family]) -> list[Entry]:
    entries: dict[str, Entry] = {}
    for family in families:
        for entry in _combinations(family):
            first = entries.setdefault(entry.label, entry)
            if (first.name, first.parameters) != (entry.name, entry.parameters):
                raise InputError(
                    f'Two entries are labelled "{entry.label}". Give each a `label` of its own.'
                )
    return list(entries.values())


def _read(table: Mapping[str, Any], keys: Sequence[str]) -> tuple[str, str | None, dict[str, Any]]:
    parameters, given = dict(table), [key for key in keys if key in table]
    if len(given) > 1:
        raise InputError(
            f'The entry {table!r:.80} has both "{given[0]}" and "{given[1]}". Keep one, and give '
            "the name to show as its `label`."
        )
    if not given or not isinstance(table[given[0]], str):
        raise InputError(
            f"The entry {table!r:.80} needs one name in quotes. Write it as "
            f'{{ {(given or keys)[0]} = "NAME", … }}.'
        )
    label = parameters.pop("label", None)
    fit = isinstance(label, str) and label.isprintable() and 0 < len(label.strip()) <= LONGEST_LABEL
    if label is not None and not fit:
        raise InputError(
            f'"label" is {label!r:.60}. It must be one line of up to {LONGEST_LABEL} characters.'
        )
    if given == [IMPORTED]:
        return IMPORTED, label or PurePath(table[IMPORTED]).name or IMPORTED, parameters
    return parameters.pop(given[0]), label, parameters


def _combinations(of: Family) -> Iterator[Entry]:
    name, label, parameters, lists = of.name, of.label, of.parameters, of.lists
    family = label or _labelled(name, {k: v for k, v in parameters.items() if k not in lists})
    for values in product(*lists.values()):
        swept = dict(zip(lists, values, strict=True))
        full = _labelled(label, swept) if label else _labelled(name, parameters | swept)
        yield Entry(full, name, parameters | swept, swept, family)


def _labelled(name: str, parameters: dict[str, Any]) -> str:
    words = (
        f"{key}={value if isinstance(value, str) and value.isprintable() else json.dumps(value)}"
        for key, value in parameters.items()
    )
    return f"{name} ({', '.join(words)})" if parameters else name
