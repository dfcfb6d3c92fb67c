"""Every release opens the stores beside this file, which `kpi study` wrote.

format-1/ is of release 1.0. Never write one of them again to make these tests pass: users have
stores like it. After raising a part's version, add a small store with that part to `GUARDING`.
"""

import shutil
from dataclasses import replace
from functools import cache
from pathlib import Path

import pyarrow.parquet as pq
import pytest

from kpi.analysis.indicators import INDICATORS
from kpi.evolution.algorithms.catalogue import ALGORITHMS, PYMOO_ALGORITHMS
from kpi.methods.catalogue import METHODS
from kpi.store import SCHEMAS, open_store
from kpi.store.folder import Folder
from kpi.store.manifest import read_manifest
from kpi.store.writing import write_store
from kpi.study import jobs
from kpi.study.conclusions import conclude
from kpi.study.planning.plan import make_plan
from kpi.study.planning.spec import read_spec

HERE = Path(__file__).parent
# The rows of each table, counted when the store was frozen.
ROWS = {
    "format-1": {"fronts": 72, "knees": 5, "populations": 45, "runs": 8, "comparisons": 8},
    "release-1.1/built-in": {"identification": 13, "runs": 64, "snapshots": 128, "histories": 512},
    "release-1.1/own/store": {"runs": 16, "indicators": 32, "comparisons": 8},
}
GUARDING = ["format-1", "release-1.1/built-in", "prominent-3"]


def assert_opens_whole(location, frozen):
    store = open_store(location)
    assert store.missing() == []
    assert {name: len(store.read(name)) for name in ROWS[frozen]} == ROWS[frozen]
    for table in (path for path in (HERE / frozen).iterdir() if path.name in SCHEMAS):
        written = pq.read_table(table)
        read = store.read(table.name).select(written.column_names)
        assert sorted(map(repr, read.to_pylist())) == sorted(map(repr, written.to_pylist()))


@pytest.mark.parametrize("frozen", ROWS)
def test_a_released_store_opens_whole_and_is_resumed_with_nothing_to_do(frozen, tmp_path):
    assert_opens_whole(HERE / frozen, frozen)
    folder = Folder(shutil.copytree(HERE / frozen, tmp_path / "store"))
    manifest, told = read_manifest(folder), []
    with write_store(folder, manifest, told.append) as store:
        assert not any(map(store.to_do, manifest.units))
    assert told == []
    assert_opens_whole(tmp_path / "store", frozen)
    for path in tmp_path.glob("store/*/*.parquet"):
        assert pq.read_schema(path).names == SCHEMAS[path.parent.name].names


def recomputed(unit):
    if unit.kind == "evolution":
        return jobs.run_seeds(unit, unit.all_seeds).tables
    job = jobs.describe_front if unit.kind == "front" else jobs.identify
    return job(unit, jobs.load_front(unit, None, None))


def assert_same_rows(now, stored, fault):
    stored = stored.to_pydict()
    for column in (name for name in stored if name != "seconds"):
        # Another processor's sin and pow may differ in the last bits. Null is a column not stored.
        if any(cell is not None for cell in stored[column]):
            assert now[column].to_pylist() == list(map(pytest.approx, stored[column])), fault


@cache
def unchanged_units(frozen):
    """Today's units of the store's spec, but for those of a later version, ours or pymoo's."""
    released = read_manifest(Folder(HERE / frozen))
    pairs = zip(released.units, make_plan(read_spec(released.spec)).units, strict=True)
    versions = ("version", "algorithm")
    return [
        (old, unit)
        for old, unit in pairs
        if all(old.settings.get(key) == unit.settings.get(key) for key in versions)
    ]


@pytest.mark.parametrize("frozen", GUARDING)
def test_a_result_changes_only_with_its_parts_version(frozen):
    store = open_store(HERE / frozen)
    for old, unit in unchanged_units(frozen):
        assert unit.key == old.key
        for name, rows in recomputed(unit).items():
            fault = f"{unit.describe()} has changed. Raise its version."
            assert_same_rows(rows, store.read_unit(old, name), fault)


def test_an_indicator_changes_only_with_its_version(tmp_path):
    frozen = open_store(HERE / GUARDING[1])
    judged = ("indicators", "histories", "comparisons")
    shutil.copytree(HERE / GUARDING[1], tmp_path / "store", ignore=shutil.ignore_patterns(*judged))
    plan = replace(make_plan(read_spec(frozen.spec)), units=frozen.units)
    with write_store(Folder(tmp_path / "store"), frozen.manifest, print) as store:
        conclude(plan, store)
    assert set(frozen.read("histories")["indicator"].to_pylist()) == set(INDICATORS)
    assert {indicator.version for indicator in INDICATORS.values()} == {1}, "Freeze a new store."
    for name in judged:
        assert_same_rows(store.read(name), frozen.read(name), f"{name} has changed.")


def test_every_built_in_part_is_guarded_at_its_present_version():
    guarded = {(u.kind, u.part) for frozen in GUARDING for _, u in unchanged_units(frozen)}
    assert {("identification", name) for name in METHODS} <= guarded
    assert {("evolution", name) for name in ALGORITHMS} <= guarded
    # Another release of pymoo gives its runs other keys.
    assert {unit.part for unit in open_store(HERE / GUARDING[1]).units} >= set(PYMOO_ALGORITHMS)
