"""Find the files that the user named, unpack them, and decode those that are text."""

import codecs
import io
import lzma
import os
import re
import sys
import zipfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext
from functools import partial
from itertools import islice
from pathlib import Path
from posixpath import basename
from typing import IO, Any

import pyarrow as pa

from kpi.addresses import is_mistyped_address, without_credentials
from kpi.errors import InputError
from kpi.names import choose_member
from kpi.wording import printable, quote_all, quoted

STANDARD_INPUT = "-"
# Parquet is streamed, and has no such limit.
LARGEST_FILE = 2 * 2**30
_PARQUET_SUFFIXES = (".parquet", ".pq", ".parq")
_CODECS = {"gzip": rb"\x1f\x8b", "zstd": rb"\(\xb5/\xfd", "bz2": rb"BZh.(?:1AY&SY|\x17rE8P\x90)"}
_CHUNK = 2**24
_CHUNKS_KEPT = 8
# Unicode, and what Windows saves in most of the world. With more, chardet misreads short tables.
_ENCODINGS = (
    *("ascii", "utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"),
    *("cp1252", "cp1250", "cp1251", "cp932", "cp949", "gb18030"),
)


@contextmanager
def refuse_on_failure(fault: str, remedy: str) -> Iterator[None]:
    """Turn the many ways in which a library fails on a damaged file into one message."""
    try:
        yield
    except (InputError, MemoryError):
        raise
    except Exception as error:
        raise InputError(f"{fault} ({printable(str(error).strip(), 200)}). {remedy}") from None


def input_files(paths: Sequence[str | os.PathLike[str]]) -> list[str]:
    """List the named files and stores, and any other folder's Parquet parts in name order."""
    files = []
    for name in (os.fspath(path) for path in paths):
        path = Path(name)
        with _reading(name):
            if name == STANDARD_INPUT or is_store(name) or (path.exists() and not path.is_dir()):
                files.append(name)
            elif name and path.is_dir():
                files += _parts(path)
            else:
                raise InputError(f'There is no file "{source_name(name)}". Check its path.')
    if not files:
        raise InputError("Name a file to read, or - for standard input.")
    return files


def is_address(name: str) -> bool:
    """Whether it is meant as a store's address, which may hold credentials."""
    return not os.path.lexists(name) and (name.startswith("s3://") or is_mistyped_address(name))


def is_store(name: str) -> bool:
    if not os.path.isdir(name):  # noqa: PTH112 (Path.is_dir raises on a name that is too long)
        return is_address(name)
    from kpi.store.layout import COLUMNS, MANIFEST  # It loads every remote file system.

    # Other programs leave a manifest beside their Parquet parts too.
    return all(Path(name, file).is_file() for file in (MANIFEST, f"runs/{COLUMNS}"))


def _parts(folder: Path) -> list[str]:
    parts = sorted(
        path
        for path in folder.rglob("*")
        if path.suffix.lower() in _PARQUET_SUFFIXES
        and not path.is_dir()
        # Writers keep unfinished work and metadata under such names.
        and not any(part.startswith((".", "_")) for part in path.relative_to(folder).parts)
    )
    if not parts:
        raise InputError(f"{printable(folder)} has no Parquet parts. Name the files to read.")
    return list(map(str, parts))


def source_name(file: str) -> str:
    return "standard input" if file == STANDARD_INPUT else printable(without_credentials(file))


def is_parquet(file: str) -> bool:
    """Whether it is a Parquet file on disk, which can be read in parts."""
    if file == STANDARD_INPUT or is_address(file) or not (path := Path(file)).is_file():
        return False
    with _reading(file), path.open("rb") as stream:
        return stream.read(4) == b"PAR1" or path.suffix.lower() in _PARQUET_SUFFIXES


def read_bytes(file: str, member: str | None) -> bytes:
    """Read the file, and unpack it if it is compressed. `member` chooses an array of an .npz."""
    source, path = source_name(file), Path(file)
    reopen: Callable[[], IO[Any]] = partial(path.open, "rb")
    with _reading(file):
        if file == STANDARD_INPUT or not path.is_file():
            with nullcontext(sys.stdin.buffer) if file == STANDARD_INPUT else reopen() as pipe:
                reopen = partial(io.BytesIO, b"".join(_chunks(source, pipe)))
        with reopen() as stream:
            start = stream.read(10)
            if stream.seek(0, os.SEEK_END) > LARGEST_FILE:
                raise _too_large(source)
    fault = f"{source} is damaged, or locked with a password, and cannot be unpacked"
    with refuse_on_failure(fault, "Pack or copy it again."):
        with reopen() as packed, _unpacked(source, start, packed, member) as stream:
            if stream is packed:
                stream.seek(0)
                return stream.read()
            chunks = _chunks(source, stream)
            kept = list(islice(chunks, _CHUNKS_KEPT))
            # The rest is only counted, so that a file past the limit never fills the memory.
            if not sum(map(len, chunks)):
                return b"".join(kept)
        with reopen() as packed, _unpacked(source, start, packed, member) as stream:
            return stream.read()


def _unpacked(source: str, start: bytes, packed: IO[bytes], member: str | None) -> IO[bytes]:
    if start.startswith(b"\xfd7zXZ\0"):
        return lzma.open(packed)
    for codec, magic in _CODECS.items():
        if re.match(magic, start):
            return pa.CompressedInputStream(packed, codec)
    return _only_member(source, packed, member) if start.startswith(b"PK\x03\x04") else packed


def _only_member(source: str, packed: IO[bytes], wanted: str | None) -> IO[bytes]:
    """Open the one file in a zip archive. Workbooks and PyTorch's files stay packed."""
    archive = zipfile.ZipFile(packed)
    if {"[Content_Types].xml", "mimetype", "data.pkl"} & set(map(basename, archive.namelist())):
        return packed
    # macOS adds hidden files of its own.
    members = [name for name in archive.namelist() if not re.search(r"(^|/)(\.|__MACOSX|$)", name)]
    if len(members) > 1 and all(member.endswith(".npy") for member in members):
        names = [member.removesuffix(".npy") for member in members]
        members = [members[names.index(choose_member(source, "arrays", names, wanted))]]
    if len(members) != 1:
        raise InputError(
            f"{source} holds {len(members)} files ({quote_all(members)}). "
            "Unpack it, and name the files to read."
        )
    return archive.open(members[0])


def _chunks(source: str, stream: IO[bytes]) -> Iterator[bytes]:
    size = 0
    while chunk := stream.read(_CHUNK):
        if (size := size + len(chunk)) > LARGEST_FILE:
            raise _too_large(source)
        yield chunk


def _too_large(source: str) -> InputError:
    return InputError(
        f"{source} holds more than the limit of {LARGEST_FILE // 2**30} GiB. Save it as Parquet, "
        "which is read in parts and may be of any size."
    )


def _reading(file: str) -> AbstractContextManager[None]:
    remedy = "Check its name and permissions, and close any program that holds it."
    return refuse_on_failure(f"{source_name(file)} cannot be read", remedy)


def to_utf8(source: str, data: bytes, encoding: str | None) -> tuple[bytes, tuple[str, ...]]:
    """Return the text as UTF-8 with Unix line ends, and a note if its encoding is a guess."""
    import chardet  # A data frame or a Parquet file does not need it.

    detect = partial(chardet.detect, include_encodings=_ENCODINGS, max_bytes=len(data) + 1)
    if (name := encoding or detect(data)["encoding"]) is None:
        raise _not_text(source, "is full of control characters, so it is not text")
    try:
        text = data.decode(name).encode()
    except LookupError:
        raise InputError(f"There is no encoding {quoted(name)}. Try utf-8 or cp1252.") from None
    except UnicodeError:
        raise _not_text(source, f"is not {name} text") from None
    if b"\0" in text:
        line = text.count(b"\n", 0, text.index(b"\0")) + 1
        raise _not_text(source, f"has a NUL byte in line {line}, so it is not text")
    is_certain = encoding or name.lower().startswith("utf") or data.isascii()
    notes = () if is_certain else (f"Read as {name}. If names look wrong, pass --encoding.",)
    if b"\r" in text:
        text = text.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    return text.removeprefix(codecs.BOM_UTF8).removesuffix(b"\x1a"), notes


def _not_text(source: str, fault: str) -> InputError:
    return InputError(
        f"{source} {fault}, nor another format that can be read. Save it as CSV, xlsx, Parquet or "
        "JSON, or name its encoding with --encoding."
    )
