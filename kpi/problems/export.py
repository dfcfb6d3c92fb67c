"""Writing a front as one file or a folder of Parquet parts, whole or not at all."""

import re
from collections import deque
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TypeVar

import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet as pq

from kpi.block import Shard
from kpi.errors import InputError
from kpi.kernels.threads import thread_count

Item = TypeVar("Item")
Result = TypeVar("Result")

_PART_NAME = re.compile(r"part-\d{6}\.parquet")
# In a part's metadata. It tells our parts, which may be replaced, from anyone else's.
_MARK = b"kpi.front"
# The values never repeat, so a dictionary or compression would only cost time.
_PARQUET = {"use_dictionary": False, "compression": "none"}
# Each thread holds one shard, and more than this would only wait for the disk.
_MOST_THREADS = 16


def write_csv(shards: Sequence[Shard], objectives: int, path: Path) -> None:
    def text_of(shard: Shard) -> pa.Buffer:
        text = pa.BufferOutputStream()
        pyarrow.csv.write_csv(_table(shard), text, pyarrow.csv.WriteOptions(include_header=False))
        return text.getvalue()

    with _draft_in(path.parent) as draft:
        with draft.open("wb") as file, closing(_in_order(text_of, shards)) as texts:
            file.write(f"{','.join(_schema(objectives).names)}\n".encode())
            file.writelines(texts)
        draft.replace(path)


def write_parquet(shards: Sequence[Shard], objectives: int, path: Path) -> None:
    with _draft_in(path.parent) as draft:
        with (
            pq.ParquetWriter(draft, _schema(objectives), **_PARQUET) as writer,
            closing(_in_order(_table, shards)) as tables,
        ):
            for table in tables:
                writer.write_table(table)
        draft.replace(path)


def write_parts(shards: Sequence[Shard], objectives: int, folder: Path) -> None:
    """One part a shard, in name order. They replace the parts of an earlier front."""

    def write_part(number: int) -> Path:
        part = draft / f"part-{number:06}.parquet"
        table = _table(shards[number]).replace_schema_metadata({_MARK: b"part"})
        pq.write_table(table, part, **_PARQUET)
        return part

    # An existing folder stays itself: it may be a mount point, or someone's working folder.
    existed = folder.is_dir()
    _earlier_parts(folder)
    with _draft_in(folder if existed else folder.parent) as draft:
        draft.mkdir()
        parts = list(_in_order(write_part, range(len(shards))))
        if not existed:
            draft.rename(folder)
            return
        for part in _earlier_parts(folder):
            part.unlink()
        for part in parts:
            part.rename(folder / part.name)


def _earlier_parts(folder: Path) -> list[Path]:
    entries = sorted(path for path in folder.glob("*") if not path.name.startswith("."))
    for path in entries:
        if not _is_part(path):
            raise InputError(
                f"The folder {folder} holds {path.name!r}, which is no part of a front written by "
                "kpi front. Choose a new or empty folder."
            )
    return entries


def _is_part(path: Path) -> bool:
    with suppress(pa.ArrowException, OSError):
        if _PART_NAME.fullmatch(path.name) and path.is_file():
            return _MARK in (pq.read_schema(path).metadata or {})
    return False


def _schema(objectives: int) -> pa.Schema:
    return pa.schema({f"f{j + 1}": pa.float64() for j in range(objectives)})


def _table(shard: Shard) -> pa.Table:
    points = shard.load().points
    return pa.table(list(points.T), schema=_schema(points.shape[1]))


@contextmanager
def _draft_in(folder: Path) -> Iterator[Path]:
    """A hidden name, which readers of the folder skip. What is left under it is removed."""
    folder.mkdir(parents=True, exist_ok=True)
    with TemporaryDirectory(prefix=".kpi-front-", dir=folder) as hidden:
        yield Path(hidden, "draft")


def _in_order(
    work: Callable[[Item], Result], items: Sequence[Item]
) -> Generator[Result, None, None]:
    """Results in order from all cores, working only so far ahead as keeps them busy."""
    threads = min(thread_count(), _MOST_THREADS)
    with ThreadPoolExecutor(threads) as pool:
        running: deque[Future[Result]] = deque()
        for item in items:
            running.append(pool.submit(work, item))
            if len(running) > threads:
                yield running.popleft().result()
        while running:
            yield running.popleft().result()
