"""Every release opens the stores beside this file, which `kpi study` wrote.

format-1/ is of release 1.0. Never write one of them again to make these tests pass: users have
stores like it. After raising the version of a method or an algorithm, add a small store with it
to `GUARDING`.
"""

import json
import shutil
from dataclasses import replace
from functools import cache
from itertools import count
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
from tests.store.made_up import Doomed, Killed

HERE = Path(__file__).parent
# The rows of each table, counted when the store was frozen.
ROWS = {
    "format-1": {"fronts": 72, "knees": 5, "populations": 45, "runs": 8, "comparisons": 8},
    "release-1.1/built-in": {"identification": 13, "runs": 64, "snapshots": 128, "histories": 512},
    "release-1.1/own/store": {"runs": 16, "indicators": 32, "comparisons": 8},
}
GUARDING = ["format-1", "release-1.1/built-in", "prominent-4", "surrogate-1", "rivals-1"]
GUARDING_INDICATORS = ["release-1.1/built-in", "standard-1"]


def contents(folder):
    return {p.relative_to(folder): p.read_bytes() for p in folder.rglob("*") if p.is_file()}


def assert_has_all_columns(folder):
    for path in folder.glob("*/*.parquet"):
        assert pq.read_schema(path).names == SCHEMAS[path.parent.name].names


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
    folder = Folder(shutil.copytree(HERE / frozen, tmp_path / "store"))
    assert_opens_whole(tmp_path / "store", frozen)
    assert contents(tmp_path / "store") == contents(HERE / frozen), "Reading must write nothing."
    manifest, told = read_manifest(folder), []
    with write_store(folder, manifest, told.append) as store:
        assert not any(map(store.to_do, manifest.units))
    assert told == []
    assert_opens_whole(tmp_path / "store", frozen)
    assert_has_all_columns(tmp_path / "store")


def test_a_kill_at_any_step_of_the_migration_loses_nothing(tmp_path):
    manifest = read_manifest(Folder(HERE / "format-1"))
    for changes in count():
        copy = shutil.copytree(HERE / "format-1", tmp_path / str(changes))
        try:
            with write_store(Doomed(copy, changes), manifest, pytest.fail):
                break
        except Killed:
            assert_opens_whole(copy, "format-1")
        with write_store(Folder(copy), manifest, pytest.fail) as store:
            assert not any(map(store.to_do, manifest.units))
        assert_opens_whole(copy, "format-1")
        assert_has_all_columns(copy)
    assert changes > 5


def test_a_store_of_the_first_release_is_read_with_what_it_lacks():
    store = open_store(HERE / "format-1")
    stage = store.spec["evolution"]
    assert [entry.name for entry in store.entries("algorithms")] == stage["survivals"]
    assert {(unit.problem, unit.computed_by) for unit in store.units} == {
        (unit.instance, unit.name) for unit in store.units
    }
    assert set(store.read("comparisons")["higher_is_better"].to_pylist()) == {False}
    assert set(store.read("runs")["evaluations"].to_pylist()) == {None}


@pytest.mark.parametrize("frozen", ["release-1.1/built-in", "release-1.1/own/store", "prominent-4"])
def test_the_manifest_describes_units_as_it_was_released(frozen):
    written = json.loads(read_manifest(Folder(HERE / frozen)).to_json())
    released = json.loads((HERE / frozen / "manifest.json").read_text())
    assert {key: written[key] for key in released} == released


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
def test_a_result_changes_only_with_its_version(frozen):
    store = open_store(HERE / frozen)
    assert store.missing() == []
    for old, unit in unchanged_units(frozen):
        assert unit.key == old.key
        for name, rows in recomputed(unit).items():
            fault = f"{unit.describe()} has changed. Raise its version."
            assert_same_rows(rows, store.read_unit(old, name), fault)


@pytest.mark.parametrize("place", GUARDING_INDICATORS)
def test_an_indicator_changes_only_with_its_version(place, tmp_path):
    frozen = open_store(HERE / place)
    judged = ("indicators", "histories", "comparisons")
    shutil.copytree(HERE / place, tmp_path / "store", ignore=shutil.ignore_patterns(*judged))
    plan = replace(make_plan(read_spec(frozen.spec)), units=frozen.units)
    with write_store(Folder(tmp_path / "store"), frozen.manifest, print) as store:
        conclude(plan, store)
    histories = (open_store(HERE / one).read("histories") for one in GUARDING_INDICATORS)
    assert {name for rows in histories for name in rows["indicator"].to_pylist()} == set(INDICATORS)
    assert {indicator.version for indicator in INDICATORS.values()} == {1}, "Freeze a new store."
    for name in judged:
        assert_same_rows(store.read(name), frozen.read(name), f"{name} has changed.")


def test_every_method_and_algorithm_is_guarded_at_its_present_version():
    guarded = {(u.kind, u.computed_by) for frozen in GUARDING for _, u in unchanged_units(frozen)}
    assert {("identification", name) for name in METHODS} <= guarded
    assert {("evolution", name) for name in ALGORITHMS} <= guarded
    # Another release of pymoo gives its runs other keys.
    assert {unit.computed_by for unit in open_store(HERE / GUARDING[1]).units} >= set(
        PYMOO_ALGORITHMS
    )
