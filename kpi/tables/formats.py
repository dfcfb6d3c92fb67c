"""Tell a file's format from its content, and hand it to that format's reader."""

import re
from dataclasses import replace
from pathlib import Path

import pyarrow as pa

from kpi.errors import InputError
from kpi.tables.readers.encoding import to_utf8
from kpi.tables.readers.json import read_json
from kpi.tables.readers.matlab import read_mat
from kpi.tables.readers.numpy import read_npy
from kpi.tables.readers.parquet import read_parquet
from kpi.tables.readers.text import read_text
from kpi.tables.sheet import ReadOptions, Sheet
from kpi.tables.sources import is_parquet, read_bytes, source_name

_UNREAD = {
    rb"\x80[\x02-\x05]": "a pickle, which is never read, since reading one can run code. Save the "
    "results as CSV, Parquet or .npy.",
    rb"SQLite format 3\0": "a SQLite database, which is not read. Export the table as CSV; for an "
    "Optuna study, with study.trials_dataframe().to_csv(path).",
    rb"ARROW1\0": "a Feather file, which is not read. Save the table as Parquet.",
    rb"(?i)(?:\xef\xbb\xbf)?\s*<(?:\?xml|!doctype|html|table)\b": "HTML or XML, which is not "
    "read. Open it in a spreadsheet, and save it as xlsx or CSV.",
}
_JSON_START = re.compile(rb'\s*(?:\{\s*["}]|\[\s*[\[{"\]]|\[\s*-?[\d.]+(?:[eE][-+]?\d+)?\s*,)')
_JSON_SUFFIXES = {".json", ".jsonl", ".ndjson"}


def read_sheet(file: str, options: ReadOptions) -> Sheet:
    source = source_name(file)
    if is_parquet(file):
        return read_parquet(source, file)
    data = read_bytes(file, options.sheet)
    suffixes = {suffix.lower() for suffix in Path(file).suffixes[-2:]}
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        from kpi.tables.readers.workbook import read_workbook

        return read_workbook(source, data, options)
    is_mat = data.startswith((b"MATLAB ", b"\x89HDF")) and b"\0" in data[:1024]
    if is_mat or (".mat" in suffixes and b"\0" in data[:20]):
        return read_mat(source, data, options.sheet)
    if data.startswith(b"\x93NUMPY"):
        return read_npy(source, data)
    if data.startswith(b"PAR1") and b"\0" in data:
        return read_parquet(source, pa.BufferReader(data))
    for start, what in _UNREAD.items():
        if re.match(start, data):
            raise InputError(f"{source} is {what}")

    text, notes = to_utf8(source, data, options.encoding)
    if (suffixes & _JSON_SUFFIXES and not suffixes & {".csv", ".txt"}) or _JSON_START.match(text):
        sheet = read_json(source, text, options)
    elif options.sheet is not None:
        raise InputError(f"{source} is text and has no sheets. Leave out --sheet.")
    else:
        sheet = read_text(source, text, options)
    return replace(sheet, notes=notes + sheet.notes)
