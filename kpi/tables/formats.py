"""Tell a file's format from its content, and hand it to that format's reader."""

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import pyarrow as pa

from kpi.errors import InputError
from kpi.tables.layout import transposed
from kpi.tables.readers.designs import read_store
from kpi.tables.readers.json import read_json
from kpi.tables.readers.matlab import read_mat
from kpi.tables.readers.numpy import read_npy
from kpi.tables.readers.optuna import read_journal
from kpi.tables.readers.parquet import read_parquet
from kpi.tables.readers.text import read_text
from kpi.tables.sheet import ReadOptions, Sheet
from kpi.tables.sources import is_parquet, is_store, read_bytes, source_name, to_utf8

_EXPORT = "Export the table as CSV, Parquet or JSON."
_UNPACK = "Unpack it, and name the files to read."
# Formats that are not read: how a file of each starts, and what to do about it.
_UNREAD = {
    "a pickle": (
        rb"\x80[\x02-\x05]|\([ld]p0\n|c[\w.]+\n\w+\n(?:p0\n|q\0)|PK\x03\x04.{26}[^/]*/data\.pkl",
        "Reading one can run code. Save the results as CSV, Parquet or .npy.",
    ),
    "a SQLite database": (
        rb"SQLite format 3\0",
        "Export the table as CSV; for an Optuna study, with study.trials_dataframe().to_csv(path).",
    ),
    "HTML or XML": (
        rb"(?i)(?:\xef\xbb\xbf)?\s*<(?:\?xml|!doctype|html|table"
        rb"|[\w:]+(?: [^<>]*)?>\s*<.*?(?:</|/>))",
        "Open it in a spreadsheet, and save it as xlsx or CSV.",
    ),
    "YAML": (
        rb"%YAML|(?:(?:#[^\n]*|---)?\r?\n)*+(?:[\w-]+:\s+)*+- +(?:\{?[\w-]+: |\[|- )",
        "Convert it to JSON, as with json.dump(yaml.safe_load(source), target) in Python.",
    ),
    "TOML": (rb"\[\[[a-z][\w.-]*\]\]\r?\n[\w-]+ *=", _EXPORT),
    "HDF5 or NetCDF": (rb"\x89HDF|CDF[\x01\x02\x05]", _EXPORT),
    "a Feather or Arrow file": (rb"ARROW1\0|FEA1.*?\0|\xff{4}", _EXPORT),
    "an ORC or Avro file": (rb"ORC.{0,99}\0|Obj\x01", _EXPORT),
    "a DuckDB database": (rb".{8}DUCK.\0", _EXPORT),
    "R's own format": (rb"RD[AX][23]\n|X\n\0\0\0", "Save the data frame with write.csv."),
    "a Word document": (rb"PK\x03\x04.*word/document\.xml", "Copy its table to a spreadsheet."),
    "a PDF document": (rb"%PDF-", "Copy its table to a spreadsheet."),
    "a picture": (rb"\x89PNG|\xff\xd8\xff|GIF8[79]a", "Name the file of numbers behind it."),
    "a tar, 7z, RAR or LZ4 archive": (rb'.{257}ustar[ \0]|7z\xbc\xaf|Rar!\x1a|\x04"M\x18', _UNPACK),
}
# These formats may start with any text.
_UNREAD_SUFFIXES = {".yaml": "YAML", ".yml": "YAML", ".toml": "TOML"}
_JSON_START = re.compile(rb'\s*(?:\{\s*["}]|\[\s*[\[{"\]]|\[\s*-?[\d.]+(?:[eE][-+]?\d+)?\s*,)')


def read_sheet(file: str, options: ReadOptions, named: Sequence[str] = ()) -> Sheet:
    """Read a file. `named` lists the columns that the user wants, to choose a .mat's vectors."""
    source = source_name(file)
    if is_store(file):
        sheet = read_store(file, options.sheet)
    elif is_parquet(file):
        sheet = _read_parquet(source, file, options)
    else:
        suffix = Path(re.sub(r"\.(?:gz|bz2|xz|zst|zip)$", "", file.lower())).suffix
        sheet = _read(source, read_bytes(file, options.sheet), suffix, options, named)
    if options.transpose and sheet.objectives:
        raise InputError(f"{source} says itself what the objectives are. Leave out --transpose.")
    return sheet


def _read(
    source: str, data: bytes, suffix: str, options: ReadOptions, named: Sequence[str]
) -> Sheet:
    for name, (start, _) in _UNREAD.items():
        if re.match(start, data[: 2**16], re.DOTALL):
            raise _unread(source, name)
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        from kpi.tables.readers.workbook import read_workbook

        return read_workbook(source, data, options)
    is_mat = data.startswith(b"MATLAB ") and b"\0" in data[:1024]
    if is_mat or (suffix == ".mat" and b"\0" in data[:20]):
        return read_mat(source, data, options, named)
    if data.startswith(b"\x93NUMPY"):
        return read_npy(source, data, options)
    if data.startswith(b"PAR1") and b"\0" in data:
        return _read_parquet(source, pa.BufferReader(data), options)

    text, notes = to_utf8(source, data, options.encoding)
    if b'"op_code"' in text[:1000] and b'"worker_id"' in text[:1000]:
        sheet = read_journal(source, text, options.sheet)
    elif suffix in (".json", ".jsonl", ".ndjson") or _JSON_START.match(text):
        sheet = transposed(read_json(source, text, options), options)
    elif suffix in _UNREAD_SUFFIXES:
        raise _unread(source, _UNREAD_SUFFIXES[suffix])
    elif options.sheet is not None:
        raise InputError(f"{source} is text and has no sheets. Leave out --sheet.")
    else:
        sheet = read_text(source, text, options)
    return replace(sheet, notes=notes + sheet.notes)


def _read_parquet(source: str, file: str | pa.BufferReader, options: ReadOptions) -> Sheet:
    sheet = read_parquet(source, file)
    return sheet if sheet.objectives else transposed(sheet, options)


def _unread(source: str, name: str) -> InputError:
    return InputError(f"{source} is {name}, which is not read. {_UNREAD[name][1]}")
