import pickle
from decimal import Decimal

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from kpi.tables import pieces, table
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

ROWS = 1000
VALUES = np.random.default_rng(1).random((ROWS, 2))
VALUES[[5, 700], 0] = np.nan
VALUES[333, 1] = np.inf
TABLE = pa.table({"name": [f"r{row}" for row in range(ROWS)], "a": VALUES[:, 0], "b": VALUES[:, 1]})


@pytest.fixture(autouse=True)
def small_shards(monkeypatch):
    monkeypatch.setattr(pieces, "_SHARD_ROWS", 128)
    monkeypatch.setattr(pieces, "BATCH_ROWS", 50)
    monkeypatch.setattr(parquet, "BATCH_ROWS", 50)
    monkeypatch.setattr(parquet, "_TEXT_BATCH_ROWS", 20)
    monkeypatch.setattr(table, "BATCH_ROWS", 50)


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


def test_shards_are_small_recipes_that_load_in_any_order(folder):
    parts = read(folder, stream=True)
    recipes = [pickle.dumps(shard) for shard in parts.shards()]
    assert max(map(len, recipes)) < 2000
    for recipe, block in reversed(list(zip(recipes, blocks(parts), strict=True))):
        assert 0 < len(block.points) <= 128
        np.testing.assert_array_equal(pickle.loads(recipe).load().points, block.points)


def test_one_huge_row_group_is_read_once_and_only_in_the_needed_columns(tmp_path, monkeypatch):
    pq.write_table(TABLE, tmp_path / "a.parquet")
    whole = read(tmp_path / "a.parquet", stream=True)
    batches = []
    iter_batches = pq.ParquetFile.iter_batches

    def recorded(*arguments, **options):
        for batch in iter_batches(*arguments, **options):
            batches.append(batch)
            yield batch

    monkeypatch.setattr(pq.ParquetFile, "iter_batches", recorded)
    assert len(blocks(whole)) == 8
    assert sum(map(len, batches)) == ROWS
    assert {tuple(batch.schema.names) for batch in batches} == {("a", "b")}


def test_large_input_is_streamed_unasked(folder, monkeypatch):
    assert len(read(folder).shards()) == 2
    monkeypatch.setattr(table, "_MOST_CELLS_HELD", 1000)
    assert len(read(folder).shards()) > 2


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
    late = TABLE.append_column("c", pa.array([None] * 100 + [0.5] * 900))
    pq.write_table(late, tmp_path / "a.parquet")
    assert_refused(['"c"', "--objectives"], tmp_path / "a.parquet", stream=True)


def test_a_folder_without_parts_and_a_missing_file_are_refused(tmp_path):
    assert_refused(["no Parquet parts"], tmp_path)
    assert_refused(["no file", "absent.csv"], tmp_path / "absent.csv")


@pytest.mark.parametrize("encode", [pa.array, lambda labels: pa.array(labels).dictionary_encode()])
def test_long_labels_are_held_a_few_at_a_time(tmp_path, monkeypatch, encode):
    monkeypatch.setattr(table, "_MOST_TEXT_HELD", 100_000)
    monkeypatch.setattr(parquet, "_TABLE_BYTES", 30_000)
    labels = ["ab"[row % 2] * 1000 for row in range(ROWS)]
    pq.write_table(TABLE.set_column(0, "name", encode(labels)), tmp_path / "a.parquet")
    sizes = []

    def measured(source, rows, *more):
        sizes.append(rows.nbytes)
        return parquet.to_sheet(source, rows, *more)

    for module in (pieces, table):
        monkeypatch.setattr(module, "to_sheet", measured)
    long = read(tmp_path / "a.parquet", where=[f"name={labels[1]}"])
    assert rows(long) == [row for row in range(1, ROWS, 2) if row not in (5, 333)]
    assert skipped(long) == {"missing": 2, "infinite": 1, "filtered": 499}
    assert long.labels(np.array([999, 0, 49]))["name"] == [labels[1], labels[0], labels[1]]
    assert 0 < max(sizes) < 70_000


def test_parquet_that_cannot_be_streamed_has_a_limit(tmp_path, save, monkeypatch):
    monkeypatch.setattr(parquet, "LARGEST_FILE", 1000)
    pq.write_table(TABLE, tmp_path / "a.parquet")
    assert_refused(["limit", "in parts"], [tmp_path / "a.parquet", save("name,a,b\nx,1,2\n")])
