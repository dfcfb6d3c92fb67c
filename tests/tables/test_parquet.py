import pickle
from decimal import Decimal

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from kpi.block import Block
from kpi.tables import files, table
from kpi.tables.readers import parquet
from tests.tables.front import (
    COST,
    MASS,
    NAMES,
    POINTS,
    assert_is_the_front,
    assert_refused,
    blocks,
    points,
    read,
    rows,
    skipped,
)

ROWS, HUGE_ROWS = 1000, 2**21 + 1000
VALUES = np.random.default_rng(1).random((ROWS, 2))
VALUES[[5, 700], 0] = np.nan
VALUES[333, 1] = np.inf
TABLE = pa.table({"name": [f"r{row}" for row in range(ROWS)], "a": VALUES[:, 0], "b": VALUES[:, 1]})


@pytest.fixture(scope="module")
def huge(tmp_path_factory):
    """One row group of more than 2^24 cells, whose column "a" counts the rows."""
    count = np.arange(HUGE_ROWS, dtype=np.int32)
    labels = {f"id_{j}": np.zeros(HUGE_ROWS, np.int8) for j in range(6)}
    path = tmp_path_factory.mktemp("huge") / "a.parquet"
    table = pa.table({"a": count, "b": -count, **labels})
    pq.write_table(table, path, row_group_size=HUGE_ROWS, use_dictionary=False)
    return path


@pytest.fixture
def folder(tmp_path):
    """Parts with one large row group, many small ones, and none, beside files that are no parts."""
    pq.write_table(TABLE[:600], tmp_path / "part-0.parquet")
    pq.write_table(TABLE[:0], tmp_path / "part-1.parquet")
    pq.write_table(TABLE[600:].select([2, 1, 0]), tmp_path / "part-2.parquet", row_group_size=30)
    (tmp_path / "_SUCCESS").touch()
    (tmp_path / ".part-3.parquet").touch()
    return tmp_path


@pytest.mark.parametrize("stream", [False, True])
def test_parts_are_one_table_whether_streamed_or_not(folder, stream):
    parts = read(folder, where=["b>0.25", "name!=r9"], stream=stream)
    finite = np.isfinite(VALUES).all(axis=1)
    kept = finite & (VALUES[:, 1] > 0.25) & (np.arange(ROWS) != 9)
    np.testing.assert_array_equal(points(parts), VALUES[kept])
    assert rows(parts) == np.flatnonzero(kept).tolist()
    assert skipped(parts) == {"missing": 2, "infinite": 1, "filtered": (finite & ~kept).sum()}
    wanted = [999, 0, 600, 599, 51, 0]
    assert parts.labels(np.array(wanted))["name"] == [f"r{row}" for row in wanted]


def test_large_input_is_streamed_unasked_as_small_recipes_that_load_in_any_order(huge, folder):
    assert all(isinstance(shard, Block) for shard in read(folder).shards())
    table = read(huge)
    recipes = [pickle.dumps(shard) for shard in table.shards()]
    assert max(map(len, recipes)) < 2000
    loaded = [pickle.loads(recipe).load().points[:, 0] for recipe in reversed(recipes)]
    assert list(map(len, loaded)) == [1000, 2**20, 2**20]
    np.testing.assert_array_equal(np.concatenate(loaded[::-1]), np.arange(HUGE_ROWS))
    wanted = [HUGE_ROWS - 1, 0, 2**16, 2**16 - 1]
    assert table.cells(np.array(wanted), ["a"])["a"].to_pylist() == wanted


def test_one_huge_row_group_is_read_once_and_only_in_the_needed_columns(huge, monkeypatch):
    whole = read(huge)
    batches = []
    iter_batches = pq.ParquetFile.iter_batches

    def recorded(*arguments, **options):
        for batch in iter_batches(*arguments, **options):
            batches.append(batch)
            yield batch

    monkeypatch.setattr(pq.ParquetFile, "iter_batches", recorded)
    assert len(blocks(whole)) == 3
    assert sum(map(len, batches)) == HUGE_ROWS
    assert {tuple(batch.schema.names) for batch in batches} == {("a", "b")}


@pytest.mark.parametrize("stream", [False, True])
@pytest.mark.parametrize("damage", ["footer", "page", "empty"])
def test_a_damaged_part_is_named(folder, stream, damage):
    path = folder / "part-2.parquet"
    data = path.read_bytes()
    damaged = {"footer": data[:-50], "page": data[:4] + b"\xff" * 200 + data[204:], "empty": b""}
    path.write_bytes(damaged[damage])
    assert_refused(["part-2.parquet", "damaged"], folder, stream=stream)


@pytest.mark.parametrize("stream", [False, True])
def test_a_part_with_other_columns_is_named(folder, stream):
    pq.write_table(TABLE[:5].rename_columns(["name", "a", "c"]), folder / "part-4.parquet")
    assert_refused(["part-4.parquet", '"c"'], folder, stream=stream)
    assert_refused(["part-4.parquet", 'no column "b"'], folder, ["a,b"], stream=stream)


@pytest.mark.parametrize("stream", [False, True])
@pytest.mark.parametrize(
    ("columns", "objectives"),
    [
        ({"cost": [Decimal(c) for c in COST], "mass": pa.array(MASS, pa.float32())}, None),
        ({"cost": list(map(str, COST)), "mass": pa.array(MASS).dictionary_encode()}, None),
        ({"row": range(8), "values": POINTS.tolist()}, ("values_0", "values_1")),
        ({"m": [{"c": c, "m": m} for c, m in POINTS.tolist()]}, ("m.c", "m.m")),
    ],
)
def test_every_type_of_number_is_read(tmp_path, columns, objectives, stream):
    labels = {"design": pa.array(NAMES).dictionary_encode(), "tags": [["x"]] * 8}
    pq.write_table(pa.table({**columns, **labels}), tmp_path / "a.parquet")
    typed = read(tmp_path / "a.parquet", stream=stream)
    assert_is_the_front(typed, objectives or ("cost", "mass"))
    assert typed.labels(np.array([3]))["design"] == ["D3"]


def test_a_column_that_starts_empty_is_not_passed_over(tmp_path):
    count = np.arange(parquet.BATCH_ROWS + 9)
    late = pa.table({"a": count, "b": -count, "c": pa.array(count, mask=count < len(count) - 9)})
    pq.write_table(late, tmp_path / "a.parquet")
    assert_refused(['"c"', "--objectives"], tmp_path / "a.parquet", stream=True)


def test_a_folder_without_parts_and_a_missing_file_are_refused(tmp_path):
    assert_refused(["no Parquet parts"], tmp_path)
    assert_refused(["no file", "absent.csv"], tmp_path / "absent.csv")


@pytest.mark.parametrize("encode", [pa.array, lambda labels: pa.array(labels).dictionary_encode()])
def test_long_labels_are_held_a_few_at_a_time(tmp_path, monkeypatch, encode):
    # 80 MB of text, in a file of a few kilobytes.
    count = np.arange(10_000)
    labels = ["b" if row % 2 else "a" * 16_000 for row in count]
    columns = {"name": encode(labels), "a": count, "b": -count}
    pq.write_table(pa.table(columns), tmp_path / "a.parquet")
    sizes = []

    def measured(source, rows, *more):
        sizes.append(rows.nbytes)
        return parquet.to_sheet(source, rows, *more)

    for module in (files, table):
        monkeypatch.setattr(module, "to_sheet", measured)
    long = read(tmp_path / "a.parquet", where=[f"name={labels[1]}"])
    assert rows(long) == count[1::2].tolist()
    assert skipped(long) == {"filtered": 5000}
    assert long.labels(np.array([9999, 0, 49]))["name"] == [labels[1], labels[0], labels[1]]
    assert 0 < max(sizes) < 25e6


def test_parquet_that_cannot_be_streamed_has_a_limit(tmp_path, save, monkeypatch):
    monkeypatch.setattr(parquet, "LARGEST_FILE", 1000)
    pq.write_table(TABLE, tmp_path / "a.parquet")
    assert_refused(["limit", "in parts"], [tmp_path / "a.parquet", save("name,a,b\nx,1,2\n")])
