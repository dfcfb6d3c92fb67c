"""Computing the tables `indicators` and `histories` from stored populations and snapshots.

Each table has a file for every thousand seeds of a unit. A file's metadata records what its values
were computed from, so that only new or outdated values are computed.
"""

import hashlib
import json
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from kpi.analysis.indicators import (
    DISTANCE_INDICATORS,
    INDICATORS,
    KNEE_INDICATORS,
    Indicator,
    Targets,
    lazy_indicator,
)
from kpi.analysis.samples import final_rows
from kpi.arrays import Floats
from kpi.plugins import is_plugin
from kpi.store import SCHEMAS, Store
from kpi.store.parts import encode, parse_part_name, part_name
from kpi.store.schemas import JUDGED_TABLES, snapshot_matrices
from kpi.store.units import Unit
from kpi.store.writing import Writer

_SEEDS_PER_FILE = 1_000
_POPULATIONS_PER_JOB, _VALUES_PER_JOB = 500, 500_000
_METADATA = b"kpi.judged"


@dataclass(frozen=True, eq=False)
class Criteria:
    """How the runs on one instance are measured."""

    targets: Targets
    # By indicator, a digest of its code and of the targets that it uses.
    digests: dict[str, str]
    # A user's indicator needs its direction to give an infeasible run the worst value.
    higher_is_better: frozenset[str]

    @classmethod
    def of(cls, targets: Targets, indicators: list[Indicator], code: dict[str, str]) -> "Criteria":
        """`code` holds a digest of the source of each of a user's indicators."""
        digests = {
            one.name: _digest(one, targets, code.get(one.name, str(one.version)))
            for one in indicators
            if one.applies(targets)
        }
        return cls(targets, digests, frozenset(i.name for i in indicators if i.higher_is_better))


@dataclass(frozen=True, eq=False)
class Measurement:
    """One value to compute: an indicator of a run's final rows, or of a snapshot's."""

    seed: int
    # Set for a snapshot.
    evaluations: int | None
    indicator: str
    rows: Floats


@dataclass(frozen=True, eq=False)
class IndicatorJob:
    """Some values of one file. Calling it computes them, in any process."""

    table: str
    unit: Unit
    path: str
    criteria: Criteria
    measurements: list[Measurement]
    # The user's indicator that it runs. Such a job runs no other.
    own_indicator: str | None

    @property
    def seeds(self) -> list[int]:
        return sorted({one.seed for one in self.measurements})

    def __call__(self) -> pa.Table:
        indicators = {
            name: lazy_indicator(name, higher_is_better=name in self.criteria.higher_is_better)
            for name in self.criteria.digests
        }
        rows = [
            vars(one) | {"value": indicators[one.indicator](one.rows, self.criteria.targets)}
            for one in self.measurements
        ]
        return pa.Table.from_pylist(rows, _unlabelled(self.table))


# Takes jobs as it has room for them, and yields each with its result, in any order.
RunJobs = Callable[[Iterator[IndicatorJob]], Iterable[tuple[IndicatorJob, pa.Table]]]


def run_here(jobs: Iterator[IndicatorJob]) -> Iterator[tuple[IndicatorJob, pa.Table]]:
    return ((job, job()) for job in jobs)


@dataclass(eq=False)
class _File:
    """A file that is being brought up to date."""

    table: str
    unit: Unit
    path: str
    criteria: Criteria
    runs: pa.Table
    pieces: list[pa.Table] = field(default_factory=list)
    # Its unfinished jobs, and one more until all of them have been handed out.
    pending: int = 1

    @property
    def record(self) -> dict[str, Any]:
        # A run's time tells it from an earlier run of the same seed, as after a damaged part.
        stamps = zip(self.runs["seed"].to_pylist(), self.runs["seconds"].to_pylist(), strict=True)
        return {
            "labels": [self.unit.instance, self.unit.name],
            "bases": self.criteria.digests,
            "runs": {str(seed): seconds for seed, seconds in stamps},
        }


def update_indicators(
    store: Writer, units: Iterable[tuple[Unit, Criteria]], run_jobs: RunJobs = run_here
) -> None:
    """Make both tables hold the values of these units' runs, and nothing else."""
    unwanted = {
        f"{table}/{name}"
        for table in JUDGED_TABLES
        for name in store.folder.names(table)
        if parse_part_name(name)
    }
    unfinished: dict[str, _File] = {}

    def count_down(file: _File) -> None:
        file.pending -= 1
        if not file.pending:
            _write(store, unfinished.pop(file.path))

    def jobs() -> Iterator[IndicatorJob]:
        for file in (file for unit, criteria in units for file in _files(store, unit, criteria)):
            unwanted.discard(file.path)
            rows, record = _read(store, file.path)
            if record != file.record:
                unfinished[file.path] = file
                for job in _jobs(store, file, _reuse(file, rows, record)):
                    file.pending += 1
                    yield job
                count_down(file)

    for job, rows in run_jobs(jobs()):
        unfinished[job.path].pieces.append(rows)
        count_down(unfinished[job.path])
    for path in unwanted:
        store.remove(path)


def update_distances(store: Writer, unit: Unit, targets: Targets, given_knees: str | None) -> None:
    """Set a unit's `igd` and `gd` in the table `runs`, or make them null if there are no knees.

    `given_knees` is the digest of the knees, if the spec gives them as a file.
    """
    parts = {part.seeds[0]: part for part in store.parts(unit)}

    def with_distances(runs: pa.Table) -> pa.Table:
        seeds = runs["seed"].to_pylist()
        final = final_rows(store, parts[min(seeds)]) if len(targets.knees) else {}
        for name in KNEE_INDICATORS:
            values = [INDICATORS[name](final[seed], targets) if final else None for seed in seeds]
            runs = runs.set_column(
                runs.column_names.index(name), name, pa.array(values, pa.float64())
            )
        marks = pa.repeat(pa.scalar(given_knees, pa.string()), len(runs))
        return runs.set_column(runs.column_names.index("given_knees"), "given_knees", marks)

    store.revise(unit, "runs", with_distances)


def has_other_knees(store: Store, unit: Unit, given_knees: str | None) -> bool:
    """Whether `igd` or `gd` of some run was measured against knees of another file, or of none."""
    stored = store.read_unit(unit, "runs", ["given_knees"])["given_knees"]
    return not set(stored.to_pylist()) <= {given_knees}


def stored_digests(store: Store, unit: Unit) -> dict[str, str]:
    """Return the digests of a unit's stored indicators. Equal digests make values comparable."""
    _, record = _read(store, _path("indicators", unit, 0))
    return dict(record.get("bases", {}))


def _digest(indicator: Indicator, targets: Targets, code: str) -> str:
    digest = hashlib.sha256(code.encode())
    arrays = [getattr(targets, target) for target in indicator.against]
    if indicator.name in DISTANCE_INDICATORS and targets.scales_distances:
        arrays.append(targets.front)
    if "regions" in indicator.extras:
        arrays.append(targets.regions)
    if "instance" in indicator.extras:
        digest.update(targets.instance.encode())
    if "front" in indicator.against and targets.is_flat:
        digest.update(b"scaled by size")
    if indicator.name == "hv" and targets.reference_point:
        arrays.append(targets.reference_point)
    for array in arrays:
        digest.update(np.ascontiguousarray(array, dtype="<f8").tobytes())
    return digest.hexdigest()[:20]


def _files(store: Store, unit: Unit, criteria: Criteria) -> Iterator[_File]:
    if not criteria.digests:
        return
    runs = store.read_unit(unit, "runs", ["seed", "seconds", *KNEE_INDICATORS])
    blocks = (runs["seed"].to_numpy() - 1) // _SEEDS_PER_FILE
    has_snapshots = "snapshots" in unit.tables
    for table in JUDGED_TABLES if has_snapshots else ["indicators"]:
        for block in np.unique(blocks).tolist():
            path = _path(table, unit, block)
            yield _File(table, unit, path, criteria, runs.filter(blocks == block))


def _reuse(file: _File, rows: pa.Table, record: dict[str, Any]) -> dict[int, list[str]]:
    """Put the known values into the file. Return, by seed, the indicators left to compute."""
    wanted, earlier, schema = file.criteria.digests, record.get("runs", {}), _unlabelled(file.table)
    if file.table == "indicators":
        for name in wanted.keys() & KNEE_INDICATORS:
            columns = [file.runs["seed"], pa.repeat(name, len(file.runs)), file.runs[name]]
            file.pieces.append(pa.table(columns, schema=schema))
        wanted = {name: digest for name, digest in wanted.items() if name not in KNEE_INDICATORS}
    kept = [name for name, digest in wanted.items() if record.get("bases", {}).get(name) == digest]
    same = {
        int(seed) for seed, stamp in file.record["runs"].items() if earlier.get(seed, "") == stamp
    }
    if kept and same:
        is_kept = pc.field("indicator").isin(kept) & pc.field("seed").isin(same)
        file.pieces.append(rows.filter(is_kept).select(schema.names))
    new = [name for name in wanted if name not in kept]
    to_do = {seed: new if seed in same else list(wanted) for seed in file.runs["seed"].to_pylist()}
    return {seed: names for seed, names in to_do.items() if names}


def _jobs(store: Store, file: _File, to_do: dict[int, list[str]]) -> Iterator[IndicatorJob]:
    for batch in _batches(_populations(store, file, set(to_do))):
        # Each of a user's indicators runs in a process of its own.
        by_owner = defaultdict(list)
        for seed, evaluations, rows in batch:
            for name in to_do[seed]:
                owner = name if is_plugin(name) else None
                by_owner[owner].append(Measurement(seed, evaluations, name, rows))
        for owner, measurements in by_owner.items():
            yield IndicatorJob(file.table, file.unit, file.path, file.criteria, measurements, owner)


# A seed, the evaluations at a snapshot, and the rows.
_Population = tuple[int, int | None, Floats]


def _populations(store: Store, file: _File, seeds: set[int]) -> Iterator[_Population]:
    for part in store.parts(file.unit):
        if seeds.isdisjoint(part.seeds):
            continue
        found: Iterable[_Population]
        if file.table == "indicators":
            found = ((seed, None, rows) for seed, rows in final_rows(store, part).items())
        else:
            table = store.read_part(part, "snapshots")
            columns = table["seed"].to_pylist(), table["evaluations"].to_pylist()
            found = zip(*columns, snapshot_matrices(table), strict=True)
        yield from (one for one in found if one[0] in seeds)


def _batches(populations: Iterable[_Population]) -> Iterator[list[_Population]]:
    batch: list[_Population] = []
    size = 0
    for population in populations:
        if len(batch) == _POPULATIONS_PER_JOB or size > _VALUES_PER_JOB:
            yield batch
            batch, size = [], 0
        batch.append(population)
        size += population[2].size
    yield batch


def _write(store: Writer, file: _File) -> None:
    schema = _unlabelled(file.table)
    order = [name for name in ("indicator", "seed", "evaluations") if name in schema.names]
    rows = pa.concat_tables([schema.empty_table(), *file.pieces])
    rows = rows.sort_by([(name, "ascending") for name in order])
    for name, label in (("survival", file.unit.name), ("instance", file.unit.instance)):
        rows = rows.add_column(0, name, pa.repeat(label, len(rows)))
    rows = rows.combine_chunks().replace_schema_metadata({_METADATA: json.dumps(file.record)})
    store.put(file.path, encode(rows))


def _read(store: Store, path: str) -> tuple[pa.Table, dict[str, Any]]:
    """Return a file's rows and record. Both are empty if it is missing or damaged."""
    if (content := store.folder.read(path)) is not None:
        with suppress(pa.ArrowException, OSError, KeyError, TypeError, ValueError):
            file = pq.ParquetFile(pa.BufferReader(content), page_checksum_verification=True)
            rows = file.read(use_threads=False)
            return rows.replace_schema_metadata(), json.loads(rows.schema.metadata[_METADATA])
    return pa.table({}), {}


def _path(table: str, unit: Unit, block: int) -> str:
    seeds = range(block * _SEEDS_PER_FILE + 1, (block + 1) * _SEEDS_PER_FILE + 1)
    return f"{table}/{part_name(unit.key, seeds)}"


def _unlabelled(table: str) -> pa.Schema:
    return pa.schema(list(SCHEMAS[table])[2:])
