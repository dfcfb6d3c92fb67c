"""The tables `indicators` and `histories`, computed from stored populations and snapshots.

Each has a file for every thousand seeds of a unit. Its metadata records what the values were
computed from, so that only what is new or out of date is computed.
"""

import json
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import groupby
from typing import TYPE_CHECKING, Any
from uuid import uuid4

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from kpi.analysis.indicators import KNEE_INDICATORS, Targets, described
from kpi.analysis.pooling import final_rows
from kpi.arrays import Floats
from kpi.plugins import is_plugin
from kpi.store import SCHEMAS, Store
from kpi.store.parts import encode
from kpi.store.schemas import snapshot_matrices
from kpi.store.units import JUDGED_TABLES, SNAPSHOTS, Part, Unit, part_named
from kpi.store.writing import Writer

if TYPE_CHECKING:
    from distributed import Client

_Rows = Callable[[], pa.Table]
# Starts a job of the named indicator of a user's, and returns the call that waits for its rows.
SubmitOwn = Callable[[str, _Rows], _Rows]

_SEEDS_A_FILE = 1_000
_POPULATIONS_A_JOB, _VALUES_A_JOB, _MOST_JOBS_IN_FLIGHT = 500, 500_000, 64
_METADATA = b"kpi.judged"


@dataclass(frozen=True, eq=False)
class Criteria:
    """How one instance's runs are judged."""

    targets: Targets
    # By indicator, a digest of its code and of the targets that it uses.
    bases: dict[str, str]
    # The direction of a user's indicator decides the value of a run without a feasible row.
    higher_is_better: frozenset[str] = frozenset()


@dataclass(frozen=True, eq=False)
class _Population:
    seed: int
    # Set for a snapshot.
    evaluations: int | None
    rows: Floats
    indicators: Sequence[str]


@dataclass(eq=False)
class _File:
    """A file that is being brought up to date."""

    table: str
    unit: Unit
    part: Part
    criteria: Criteria
    runs: pa.Table
    pieces: list[pa.Table] = field(default_factory=list)

    @property
    def path(self) -> str:
        return f"{self.table}/{self.part.file_name}"

    @property
    def record(self) -> dict[str, Any]:
        # A run's time tells it from an earlier one of the same seed, as after a damaged part.
        stamps = zip(self.runs["seed"].to_pylist(), self.runs["seconds"].to_pylist(), strict=True)
        return {
            "labels": [self.unit.instance, self.unit.name],
            "bases": self.criteria.bases,
            "runs": {str(seed): seconds for seed, seconds in stamps},
        }


_Job = tuple[_File, list[_Population]]


def judge(
    store: Writer,
    instances: Iterable[tuple[str, Criteria]],
    client: "Client | None" = None,
    submit_own: SubmitOwn | None = None,
) -> None:
    """Make both tables hold the values of these instances' runs, and nothing else."""
    stale = {table: _parts_in(store, table) for table in JUDGED_TABLES}
    jobs = (
        job
        for instance, criteria in instances
        for unit in store.units
        if unit.kind == "evolution" and unit.instance == instance and criteria.bases
        for job in _jobs(store, unit, criteria, stale)
    )
    for file, results in groupby(_results(jobs, client, submit_own), lambda result: result[0]):
        _write(store, file, [*file.pieces, *(rows for _, rows in results)])
    for table, parts in stale.items():
        for part in parts.values():
            store.remove(f"{table}/{part.file_name}")


def stored_bases(store: Store, unit: Unit) -> dict[str, str]:
    """The digests that a unit's indicators were computed with. Equal ones are comparable."""
    _, record = _read(store, f"indicators/{_file_part(unit, 0).file_name}")
    return dict(record.get("bases", {}))


def measure(table: str, populations: Sequence[_Population], criteria: Criteria) -> pa.Table:
    """A job: the populations' rows of the table, without the labels."""
    indicators = {
        name: described(name, higher_is_better=name in criteria.higher_is_better)
        for name in criteria.bases
    }
    pairs = [(one, name) for one in populations for name in one.indicators]
    columns = {
        "seed": [one.seed for one, _ in pairs],
        "evaluations": [one.evaluations for one, _ in pairs],
        "indicator": [name for _, name in pairs],
        "value": [indicators[name](one.rows, criteria.targets) for one, name in pairs],
    }
    return pa.Table.from_pydict(columns, _unlabelled(table))


def _jobs(
    store: Store, unit: Unit, criteria: Criteria, stale: Mapping[str, dict[str, Part]]
) -> Iterator[_Job]:
    """Yield the jobs of each file that is out of date, and strike the unit's files off `stale`."""
    runs = store.read_unit(unit, "runs", ["seed", "seconds", *KNEE_INDICATORS])
    blocks = (runs["seed"].to_numpy() - 1) // _SEEDS_A_FILE
    has_snapshots = any(SNAPSHOTS in part.tables for part in store.parts(unit))
    for table in JUDGED_TABLES if has_snapshots else ["indicators"]:
        for block in np.unique(blocks).tolist():
            file = _File(
                table, unit, _file_part(unit, block), criteria, runs.filter(blocks == block)
            )
            stale[table].pop(file.part.file_name, None)
            rows, record = _read(store, file.path)
            if record != file.record:
                to_do = _reuse(file, rows, record)
                for batch in _batches(_populations(store, file, to_do)):
                    yield file, batch


def _reuse(file: _File, rows: pa.Table, record: dict[str, Any]) -> dict[int, list[str]]:
    """Put the values that are known into the file. Return, by seed, the indicators that are not."""
    wanted, earlier = file.criteria.bases, record.get("runs", {})
    if file.table == "indicators":
        for name in wanted.keys() & KNEE_INDICATORS:
            columns = [file.runs["seed"], pa.repeat(name, len(file.runs)), file.runs[name]]
            file.pieces.append(pa.table(columns, schema=_unlabelled(file.table)))
        wanted = {name: basis for name, basis in wanted.items() if name not in KNEE_INDICATORS}
    kept = [name for name, basis in wanted.items() if record.get("bases", {}).get(name) == basis]
    same = {
        int(seed) for seed, stamp in file.record["runs"].items() if earlier.get(seed, "") == stamp
    }
    if kept and same:
        is_kept = pc.field("indicator").isin(kept) & pc.field("seed").isin(same)
        file.pieces.append(rows.filter(is_kept).select(_unlabelled(file.table).names))
    new = [name for name in wanted if name not in kept]
    to_do = {seed: new if seed in same else list(wanted) for seed in file.runs["seed"].to_pylist()}
    return {seed: names for seed, names in to_do.items() if names}


def _populations(store: Store, file: _File, to_do: dict[int, list[str]]) -> Iterator[_Population]:
    for part in store.parts(file.unit):
        if to_do.keys().isdisjoint(part.seeds):
            continue
        found: Iterable[tuple[int, int | None, Floats]]
        if file.table == "indicators":
            found = ((seed, None, rows) for seed, rows in final_rows(store, part).items())
        else:
            table = store.read_part(part, SNAPSHOTS)
            seeds, evaluations = table["seed"].to_pylist(), table["evaluations"].to_pylist()
            found = zip(seeds, evaluations, snapshot_matrices(table), strict=True)
        yield from (_Population(*one, to_do[one[0]]) for one in found if one[0] in to_do)


def _batches(populations: Iterable[_Population]) -> Iterator[list[_Population]]:
    """At least one, so that a file with nothing to compute is written too."""
    batch: list[_Population] = []
    size = 0
    for population in populations:
        if len(batch) == _POPULATIONS_A_JOB or size > _VALUES_A_JOB:
            yield batch
            batch, size = [], 0
        batch.append(population)
        size += population.rows.size
    yield batch


def _results(
    jobs: Iterable[_Job], client: "Client | None", submit_own: SubmitOwn | None
) -> Iterator[tuple[_File, pa.Table]]:
    """Run the jobs in order. Only a few are read ahead, which bounds the memory."""
    window = min(2 * sum(client.nthreads().values()) + 2, _MOST_JOBS_IN_FLIGHT) if client else 0
    pending: deque[tuple[_File, _Rows]] = deque()
    for file, batch in jobs:
        for own, populations in _by_own_indicator(batch).items():
            # Dask would search a bare list for futures, item by item.
            job: _Rows = partial(measure, file.table, populations, file.criteria)
            if own and submit_own:
                job = submit_own(own, job)
            elif client and populations:
                job = client.submit(job, key=f"judge-{uuid4().hex}").result
            pending.append((file, job))
        while len(pending) > window:
            first, result = pending.popleft()
            yield first, result()
    yield from ((file, result()) for file, result in pending)


def _by_own_indicator(batch: list[_Population]) -> dict[str, list[_Population]]:
    """Each of a user's indicators runs in a process of its own. The built-in ones are under ""."""
    divided: dict[str, list[_Population]] = {"": []}
    for one in batch:
        for own, names in groupby(one.indicators, lambda name: name if is_plugin(name) else ""):
            divided.setdefault(own, []).append(replace(one, indicators=list(names)))
    return divided


def _write(store: Writer, file: _File, pieces: list[pa.Table]) -> None:
    rows = pa.concat_tables(pieces)
    rows = rows.sort_by([(name, "ascending") for name in ("indicator", "seed")])
    for name, label in (("survival", file.unit.name), ("instance", file.unit.instance)):
        rows = rows.add_column(0, name, pa.repeat(label, len(rows)))
    rows = rows.combine_chunks().replace_schema_metadata({_METADATA: json.dumps(file.record)})
    store.put(file.path, encode(rows))


def _read(store: Store, path: str) -> tuple[pa.Table, dict[str, Any]]:
    """A file's rows and record. One that is missing or damaged has neither."""
    if (content := store.folder.read(path)) is not None:
        with suppress(pa.ArrowException, OSError, KeyError, TypeError, ValueError):
            file = pq.ParquetFile(pa.BufferReader(content), page_checksum_verification=True)
            rows = file.read(use_threads=False)
            return rows.replace_schema_metadata(), json.loads(rows.schema.metadata[_METADATA])
    return pa.table({}), {}


def _file_part(unit: Unit, block: int) -> Part:
    return Part(
        "evolution", unit.key, range(block * _SEEDS_A_FILE + 1, (block + 1) * _SEEDS_A_FILE + 1)
    )


def _parts_in(store: Store, table: str) -> dict[str, Part]:
    names = store.folder.names(table)
    return {name: part for name in names if (part := part_named("evolution", name))}


def _unlabelled(table: str) -> pa.Schema:
    return pa.schema(list(SCHEMAS[table])[2:])
