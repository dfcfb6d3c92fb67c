import errno
import shutil

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from kpi import get_instance
from kpi.cli.main import main
from kpi.problems import fronts, shards

NAME = "local-DEB3DK-m3"
pytestmark = pytest.mark.filterwarnings("ignore:Above")


@pytest.fixture(autouse=True)
def small_parts(monkeypatch):
    monkeypatch.setattr(fronts, "MOST_FILTERED_POINTS", 100)
    monkeypatch.setattr(shards, "SHARD_VALUES", 30)


def front(path, *more):
    return main(["front", NAME, "--output", str(path), *more])


def read(path):
    if path.suffix.lower() == ".csv":
        assert path.read_text().startswith("f1,f2,f3\n")
        return np.loadtxt(path, delimiter=",", skiprows=1)
    table = pq.read_table(path)
    assert table.column_names == ["f1", "f2", "f3"]
    return np.column_stack(table.columns)


def contents(folder):
    return {path: path.is_file() and path.read_bytes() for path in folder.rglob("*")}


@pytest.mark.parametrize("name", ["front.csv", "FRONT.CSV", "front.parquet", "new/parts"])
@pytest.mark.parametrize("points", [None, 50, 205])
def test_the_output_holds_the_front_exactly(tmp_path, capsys, name, points):
    assert front(tmp_path / name, *(["--points", str(points)] if points else [])) == 0
    expected = get_instance(NAME).front(points)
    assert np.array_equal(read(tmp_path / name), expected)
    out, err = capsys.readouterr()
    assert out == ""
    assert f"Wrote {len(expected)} rows" in err
    assert ("may be dominated" in err) == (points == 205)


def test_a_smaller_front_leaves_none_of_the_earlier_parts(tmp_path):
    assert front(tmp_path, "--points", "3e2") == 0
    assert front(tmp_path, "--points", "110") == 0
    assert len(list(tmp_path.iterdir())) == 11
    assert np.array_equal(read(tmp_path), get_instance(NAME).front(110))


def test_a_final_slash_makes_any_name_a_folder(tmp_path):
    assert front(f"{tmp_path}/front.v2/") == 0
    assert (tmp_path / "front.v2" / "part-000000.parquet").is_file()


@pytest.mark.parametrize("name", ["notes.txt", "part-000000.parquet"])
def test_a_folder_with_other_files_is_refused_and_untouched(tmp_path, capsys, name):
    pq.write_table(pa.table({"f1": [1.0]}), tmp_path / name)
    before = contents(tmp_path)
    assert front(tmp_path) == 2
    assert name in capsys.readouterr().err
    assert contents(tmp_path) == before


@pytest.mark.parametrize("name", ["front.csv", "front.parquet", "parts"])
@pytest.mark.parametrize(
    ("failure", "status"), [(OSError(errno.ENOSPC, "full"), 1), (KeyboardInterrupt(), 130)]
)
def test_a_failed_write_leaves_what_was_there(tmp_path, monkeypatch, name, failure, status):
    assert front(tmp_path / name) == 0
    before, load = contents(tmp_path), shards.GeneratedShard.load

    def failing(shard):
        if shard.start == 150:
            raise failure
        return load(shard)

    monkeypatch.setattr(shards.GeneratedShard, "load", failing)
    assert front(tmp_path / name, "--points", "300") == status
    assert contents(tmp_path) == before


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["local-DEB3DK-m2", "--output", "f.csv"], "Did you mean"),
        ([NAME, "--output", "f.xlsx"], ".csv or .parquet"),
        ([NAME, "--output", "s3://bucket/front"], "not a path"),
        ([NAME, "--output", "taken"], "cannot be written"),
        ([NAME, "--output", "taken/f.csv"], "cannot be written"),
        ([NAME, "--output", "f.csv", "--points", "0"], "whole number from 1"),
    ],
)
def test_a_bad_request_gets_one_message(tmp_path, monkeypatch, capsys, words, message):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "taken").write_text("mine")
    assert main(["front", *words]) == 2
    assert message in capsys.readouterr().err
    assert contents(tmp_path) == {tmp_path / "taken": b"mine"}


def test_a_front_larger_than_the_disk_is_refused_at_once(tmp_path, monkeypatch, capsys):
    usage = shutil.disk_usage(tmp_path)._replace(free=10**9)
    monkeypatch.setattr("shutil.disk_usage", lambda _: usage)
    assert front(tmp_path, "--points", "1e8") == 2
    assert "2,400 MB" in capsys.readouterr().err
