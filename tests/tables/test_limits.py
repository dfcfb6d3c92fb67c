import gzip
import json

import pyarrow as pa
import pytest
import xlsxwriter

from benchmarks.measure import peak_bytes
from kpi.tables import sheet, sources
from kpi.tables.readers import lines, workbook
from tests.tables.front import CLEAN, assert_is_the_front, assert_refused, read


def test_a_line_may_be_long_but_not_endless(save):
    assert_is_the_front(read(save(CLEAN.replace("D3", "x" * (lines.LONGEST_LINE - 100)))))
    assert_refused(["line 5", "4 MiB"], save(CLEAN.replace("D3", "x" * lines.LONGEST_LINE)))


@pytest.mark.parametrize("name", ["a.csv", "a.json"])
def test_too_many_columns_are_refused(save, name):
    row = [1] * (sheet.MOST_COLUMNS + 1)
    text = json.dumps([row]) if name == "a.json" else ",".join(map(str, row))
    assert_refused(["limit is 16,384"], save(text, name))


@pytest.mark.parametrize("text", ["[" * 10**5 + "]" * 10**5, f"[[{'1' * 9999}, 2]]"], ids=len)
def test_json_that_python_cannot_parse_is_refused(save, text):
    assert_refused(["cannot be read", "list of objects"], save(text, "a.json"))


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_a_file_too_large_to_hold_is_refused(save, monkeypatch, pack):
    monkeypatch.setattr(sources, "LARGEST_FILE", 1000)
    assert_refused(["limit", "Parquet"], save(pack(CLEAN.encode() * 100)))


def corners(path, far_cell):
    with xlsxwriter.Workbook(path) as book:
        sheet = book.add_worksheet()
        sheet.write_row(0, 0, [1.5, 2.5])
        sheet.write("XFD1048576", far_cell, book.add_format({"bold": True}))
    return path


def test_a_far_cell_is_refused_before_it_takes_the_memory(tmp_path):
    assert_refused(["1,048,576 rows", "stray"], corners(tmp_path / "a.xlsx", 1))
    assert read(corners(tmp_path / "styled.xlsx", None)).objectives == ("f1", "f2")


def test_a_workbook_that_unpacks_too_large_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(workbook, "LARGEST_UNPACKED_WORKBOOK", 1000)
    assert_refused(["unpacks to more"], corners(tmp_path / "a.xlsx", None))


def zeros(mebibytes):
    return pa.compress(bytes(2**20), "zstd", asbytes=True) * mebibytes


def test_a_packed_file_too_large_to_keep_while_counting_is_read_whole(save):
    path = save(zeros(130) + pa.compress(b"end", "zstd", asbytes=True))
    data = sources.read_bytes(str(path), None)
    assert (len(data), data[-4:]) == (130 * 2**20 + 3, b"\0end")


def test_refusing_a_packed_file_holds_a_small_part_of_it(save):
    path = save(zeros(2049))
    assert peak_bytes(lambda: assert_refused(["2 GiB"], path)) < sources.LARGEST_FILE / 10
