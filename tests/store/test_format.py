"""Every release opens format-1/, which `kpi study` wrote from the spec in its manifest.

Never write that store again to make these tests pass: users have stores like it.
"""

import shutil
from pathlib import Path

import pyarrow.parquet as pq

from kpi.store import open_store
from kpi.store.folder import Folder
from kpi.store.manifest import read_manifest
from kpi.store.writing import write_store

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
