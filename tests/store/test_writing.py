import json
import shutil
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from itertools import count
from pathlib import Path
from types import SimpleNamespace

import pytest

from kpi.analysis.absences import find_absences
from kpi.errors import InputError, RunError
from kpi.store import SCHEMAS, open_store
from kpi.store.folder import Folder
from kpi.store.layout import CURRENT_REPORT
from kpi.store.manifest import Manifest
from kpi.store.writing import seeds_to_do, write_store
from tests.store.made_up import (
    Doomed,
    Killed,
    assert_holds_exactly,
    fill,
    plainly_read,
    tables,
    unit,
)


def test_every_table_of_a_new_store_opens_empty_with_its_columns(location):
    fill(location)
    for name, table in plainly_read(location).items():
        assert (len(table), table.schema) == (0, SCHEMAS[name])
        assert open_store(location).read(name) == table


def test_more_or_fewer_seeds_compute_only_what_was_never_computed(location):
    for seeds, new in [
        (5, range(1, 6)),
        (31, range(6, 32)),
        (3, []),
        (20, []),
        (40, range(32, 41)),
    ]:
        assert fill(location, unit(seeds)) == list(new)
        assert_holds_exactly(location, unit(seeds))


def test_a_changed_spec_sets_old_results_aside_and_changing_back_restores_them(location):
    told = []
    fill(location, unit(4), unit(4, instance="b"))
    assert fill(location, unit(4, generations=20), notify=told.append) == [1, 2, 3, 4]
    assert_holds_exactly(location, unit(4, generations=20))
    assert "_aside" in told[0]
    assert list(seeds_to_do(Folder(location), [unit(5)]).values()) == [[5]]
    assert fill(location, unit(4), unit(4, instance="b")) == []
    assert_holds_exactly(location, unit(4), unit(4, instance="b"))


def test_a_half_finished_store_says_what_is_missing(location):
    with write_store(Folder(location), Manifest({}, [unit(6)]), print) as store:
        store.add(unit(6), [1, 2, 4], tables(unit(6), [1, 2, 4]))
        store.add(unit(6), [2], tables(unit(6), [2]))
        assert open_store(location).missing() == ["a: algorithm kpitu, seeds 3, 5 to 6"]
        assert open_store(location).read("runs")["seed"].to_pylist() == [1, 2, 4]


def test_studies_at_once_take_turns_and_compute_each_seed_once(location):
    with ThreadPoolExecutor() as pool:
        computed = pool.map(lambda seeds: fill(location, unit(seeds)), [5, 31, 31, 12])
    assert sorted(seed for seeds in computed for seed in seeds) == list(range(1, 32))
    assert fill(location, unit(31)) == []
    assert_holds_exactly(location, unit(31))


def test_a_kill_at_any_step_loses_and_doubles_nothing(tmp_path):
    old = [unit(6), replace(unit(2, instance="b"), history=1)]
    new = [unit(4), unit(2, 20, instance="b")]
    fill(tmp_path / "before", *old)
    for changes in count():
        store = shutil.copytree(tmp_path / "before", tmp_path / str(changes))
        try:
            fill(Doomed(store, changes), *new)
            break
        except Killed:
            pass
        runs = plainly_read(store)["runs"].select(["instance", "seed"]).to_pylist()
        assert len(runs) == len({tuple(run.values()) for run in runs})
        opened = open_store(store)
        assert len(opened.read("populations")) == 3 * len(opened.read("runs"))
        again = shutil.copytree(store, tmp_path / f"{changes}-again")
        fill(again, *new)
        assert_holds_exactly(again, *new)
        assert fill(store, *old) == []
        assert_holds_exactly(store, *old)
    assert changes > 10


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs a device that is always full")
def test_a_full_disk_is_named_and_costs_no_finished_work(tmp_path, monkeypatch):
    fill(tmp_path, unit(2))
    with write_store(Folder(tmp_path), Manifest({}, [unit(4)]), print) as store:
        (tmp_path / "_temporary/draft").symlink_to("/dev/full")
        monkeypatch.setattr("kpi.store.folder.uuid4", lambda: SimpleNamespace(hex="draft"))
        with pytest.raises(RunError, match=r"is full\. Free some space"):
            store.add(unit(4), [3, 4], tables(unit(4), [3, 4]))
        monkeypatch.undo()
    assert_holds_exactly(tmp_path, unit(2))
    assert fill(tmp_path, unit(4)) == [3, 4]


@pytest.mark.parametrize("table", ["runs", "populations"])
@pytest.mark.parametrize("damage", ["cut short", "emptied", "overwritten inside"])
def test_a_damaged_file_is_named_and_only_its_seeds_are_computed_again(tmp_path, table, damage):
    fill(tmp_path, unit(2))
    fill(tmp_path, unit(5))
    [path] = (tmp_path / table).glob("*3-*5.parquet")
    whole = path.read_bytes()
    inside = whole[:40] + bytes(byte ^ 0xFF for byte in whole[40:200]) + whole[200:]
    path.write_bytes({"cut short": whole[:-20], "emptied": b""}.get(damage, inside))
    with pytest.raises(InputError, match=f"{path.name} is damaged"):
        open_store(tmp_path).read(table)
    told = []
    assert fill(tmp_path, unit(5), notify=told.append) == [3, 4, 5]
    assert path.name in told[0]
    assert_holds_exactly(tmp_path, unit(5))


def test_a_damaged_file_of_columns_is_written_again(tmp_path):
    fill(tmp_path, unit(2))
    (tmp_path / "runs/columns.parquet").write_bytes(b"")
    assert fill(tmp_path, unit(2)) == []
    assert_holds_exactly(tmp_path, unit(2))


def test_a_store_of_a_newer_format_is_refused_untouched(tmp_path):
    fill(tmp_path, unit(2))
    (tmp_path / "manifest.json").write_text(json.dumps({"format": 2}))
    before = {path: path.stat().st_mtime_ns for path in tmp_path.rglob("*")}
    for use in (open_store, fill):
        with pytest.raises(InputError, match=r"format 2, which is newer .* Upgrade kpi"):
            use(tmp_path)
    assert {path: path.stat().st_mtime_ns for path in tmp_path.rglob("*")} == before


def test_deleting_a_damaged_manifest_as_told_costs_nothing(tmp_path):
    fill(tmp_path, unit(2))
    (tmp_path / "manifest.json").write_text("{")
    with pytest.raises(InputError, match="delete that file"):
        fill(tmp_path, unit(2))
    (tmp_path / "manifest.json").unlink()
    assert fill(tmp_path, unit(1, instance="another spec's")) == [1]
    assert fill(tmp_path, unit(2)) == []


@pytest.mark.parametrize("file", ["thesis.tex", "runs/mine.parquet"])
def test_a_folder_of_other_files_does_not_become_a_store(tmp_path, file):
    (tmp_path / file).parent.mkdir(exist_ok=True)
    (tmp_path / file).write_text("mine")
    with pytest.raises(InputError, match="holds other files"):
        fill(tmp_path)
    with pytest.raises(InputError, match="is a file"):
        fill(tmp_path / file)
    with pytest.raises(InputError, match="is not a store"):
        open_store(tmp_path)
    assert [path for path in tmp_path.rglob("*") if path.is_file()] == [tmp_path / file]


def test_an_instance_of_any_name_stays_inside_its_table(tmp_path):
    odd = [
        unit(1, instance=name) for name in ("../up:it", "_hidden", ".dot=1", "é" * 300, "A", "a")
    ]
    fill(tmp_path / "store", *odd)
    assert_holds_exactly(tmp_path / "store", *odd)


@pytest.mark.parametrize(
    "names",
    [
        ["runs/{} copy.parquet"],
        ["runs/Copy_of_{}.parquet"],
        ["runs/{key}.000002-000003.parquet"],
        ["runs/{key}.000002-000003.parquet", "populations/{key}.000002-000003.parquet"],
        ["runs/{key}.1-4.parquet", "populations/{key}.1-4.parquet"],
        ["runs/old/{}.parquet", "comparisons/{}.parquet", "knees/notes.txt"],
        ["knees/{}.parquet"],
    ],
)
def test_strays_are_named_and_set_aside(location, names):
    fill(location, unit(4))
    folder, key, told = Folder(location), unit(4).key, []
    paths = [name.format(f"{key}.000001-000004", key=key) for name in names]
    for path in paths:
        table = "populations" if path.startswith("populations") else "runs"
        folder.make(path.rpartition("/")[0])
        folder.write({path: folder.read(f"{table}/{key}.000001-000004.parquet")})
    assert len(open_store(location).read("runs")) == 4
    assert fill(location, unit(4), notify=told.append) == []
    assert_holds_exactly(location, unit(4))
    assert all("/".join(path.split("/")[:2]) in told[0] for path in paths)
    places = [f"_aside/strays/{name}" for name in folder.names("_aside/strays")]
    assert all(any(folder.is_file(f"{place}/{path}") for place in places) for path in paths)


def test_a_new_label_is_written_into_the_parts(location):
    fill(location, unit(4))
    renamed = replace(unit(4), instance="Ångström")
    assert fill(location, renamed) == []
    assert_holds_exactly(location, renamed)


def test_a_run_without_its_snapshots_is_computed_again(tmp_path):
    recorded = replace(unit(2), history=1)
    fill(tmp_path, recorded)
    fill(tmp_path, unit(2))
    assert fill(tmp_path, recorded) == []
    [path] = tmp_path.glob("snapshots/*-*.parquet")
    path.unlink()
    assert [one.seeds for one in find_absences(open_store(tmp_path))] == [[1, 2]]
    assert fill(tmp_path, recorded) == [1, 2]


def test_runs_are_stored_by_seed_in_whatever_order_they_finish(tmp_path):
    with write_store(Folder(tmp_path), Manifest({}, [unit(4)]), print) as store:
        store.add(unit(4), [1, 3, 4, 2], tables(unit(4), [1, 3, 4, 2]))
    assert open_store(tmp_path).read("runs")["seed"].to_pylist() == [1, 2, 3, 4]
    assert_holds_exactly(tmp_path, unit(4))


@pytest.mark.parametrize("change", ["none", "name", "seeds", "indicator", "comparisons"])
def test_any_change_outdates_the_report(tmp_path, change):
    fill(tmp_path, unit(2))
    (tmp_path / "report").mkdir()
    (tmp_path / CURRENT_REPORT).touch()
    manifest = Manifest({"name": "other" if change == "name" else "made-up"}, [unit(2)])
    if change == "seeds":
        manifest = replace(manifest, units=[unit(1)])
    with write_store(Folder(tmp_path), manifest, print) as store:
        if change == "indicator":
            store.put("indicators/any", b"")
        if change == "comparisons":
            store.derive("comparisons", SCHEMAS["comparisons"].empty_table())
    assert (tmp_path / CURRENT_REPORT).exists() == (change == "none")
