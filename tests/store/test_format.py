"""Every release opens format-1/, which `kpi study` wrote from the spec in its manifest.

Never write that store again to make these tests pass: users have stores like it.
"""

import shutil
from pathlib import Path

import pyarrow.parquet as pq
import pytest

from kpi.store import SCHEMAS, open_store
from kpi.store.folder import Folder
from kpi.store.manifest import read_manifest
from kpi.store.parts import list_parts
from kpi.store.units import TABLES_OF
from kpi.store.writing import write_store
from kpi.study import jobs
from kpi.study.planning.plan import make_plan
from kpi.study.planning.spec import read_spec

STORE = Path(__file__).with_name("format-1")
ROWS = {
    "fronts": 72,
    "true_knees": 2,
    "knees": 5,
    "identification": 2,
    "populations": 45,
    "runs": 8,
    "comparisons": 8,
}


def assert_opens_whole(location):
    store = open_store(location)
    assert store.missing() == []
    for name, rows in ROWS.items():
        written = pq.read_table(STORE / name)
        read = store.read(name).select(written.column_names)
        assert len(read) == rows
        assert sorted(map(repr, read.to_pylist())) == sorted(map(repr, written.to_pylist()))


def test_a_store_of_format_1_opens_whole():
    assert_opens_whole(STORE)
    assert open_store(STORE).spec["evolution"]["survivals"] == ["kpitu", "crowding"]


def test_a_store_of_format_1_is_resumed_with_nothing_to_do(tmp_path):
    folder = Folder(shutil.copytree(STORE, tmp_path / "store"))
    manifest, told = read_manifest(folder), []
    with write_store(folder, manifest, told.append) as store:
        assert [store.to_do(unit) for unit in manifest.units] == [[]] * 8
    assert told == []
    assert_opens_whole(tmp_path / "store")
    for path in tmp_path.glob("store/*/*.parquet"):
        assert pq.read_schema(path).names == SCHEMAS[path.parent.name].names


def recomputed(unit):
    if unit.kind == "evolution":
        return jobs.run_seeds(unit, unit.all_seeds).tables
    job = jobs.describe_front if unit.kind == "front" else jobs.identify
    return job(unit, jobs.load_front(unit, None, None))


def test_a_result_changes_only_with_its_parts_version():
    released = read_manifest(Folder(STORE))
    files = {part.key: part.file_name for part in list_parts(Folder(STORE))[0]}
    for old, unit in zip(released.units, make_plan(read_spec(released.spec)).units, strict=True):
        if unit.settings["version"] > old.settings["version"]:
            continue
        assert unit.key == old.key
        tables = recomputed(unit)
        for name in TABLES_OF[unit.kind]:
            stored = pq.read_table(STORE / name / files[unit.key]).to_pydict()
            for column in stored.keys() - {"seconds"}:
                # Another processor's sin and pow may differ in the last bits.
                expected = [pytest.approx(cell) for cell in stored[column]]
                assert tables[name][column].to_pylist() == expected, (
                    f"{unit.describe()} has changed. Raise its version."
                )
