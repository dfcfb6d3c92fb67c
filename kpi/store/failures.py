"""The record of why results are missing: each error, with the seeds that raised it."""

import json
from collections import defaultdict
from collections.abc import Mapping
from contextlib import suppress
from typing import NamedTuple

from kpi.store.folder import Folder
from kpi.store.layout import FAILURES
from kpi.store.units import Unit


class Failure(NamedTuple):
    # In one line of words.
    error: str
    traceback: str


# By a unit's key and a seed.
FailedSeeds = dict[tuple[str, int], Failure]


def read_failures(folder: Folder) -> FailedSeeds:
    with suppress(ValueError, TypeError, KeyError):  # A damaged record counts as none.
        return {
            (str(one["key"]), int(seed)): Failure(str(one["error"]), str(one["traceback"]))
            for one in json.loads(bytes(folder.read(FAILURES) or b""))
            for seed in one["seeds"]
        }
    return {}


def failures_json(failures: FailedSeeds, units: Mapping[str, Unit]) -> bytes:
    seeds = defaultdict(list)
    for (key, seed), failure in sorted(failures.items()):
        seeds[key, failure].append(seed)
    records = [
        {"unit": units[key].describe(), "key": key, "seeds": some, **failure._asdict()}
        for (key, failure), some in seeds.items()
    ]
    return json.dumps(records, indent=1).encode() + b"\n"
