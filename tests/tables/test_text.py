import bz2
import csv
import gzip
import io
import lzma
import sys
import zipfile

import numpy as np
import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st

from kpi.errors import InputError
from kpi.tables import ReadOptions, arrow
from kpi.tables.readers.lines import LONGEST_LINE
from kpi.tables.readers.text import read_text
from tests.tables.front import (
    CLEAN,
    NAMES,
    POINTS,
    assert_is_the_front,
    assert_refused,
    german,
    lines,
    notes,
    points,
    read,
    rows,
    skipped,
)

HEADER, BODY = CLEAN.split("\n", 1)
BARE = lines("{c},{m}")

SAME_TABLE = {
    "windows line ends": CLEAN.replace("\n", "\r\n"),
    "old mac line ends": CLEAN.replace("\n", "\r"),
    "no last line end": CLEAN.rstrip(),
    "byte-order mark": "\ufeff" + CLEAN,
    "semicolons": CLEAN.replace(",", ";"),
    "tabs": CLEAN.replace(",", "\t"),
    "pipes": CLEAN.replace(",", "|"),
    "spaces": CLEAN.replace(",", " "),
    "aligned": lines("{name:4}{c:10}{m:8}", "design    cost    mass"),
    "spaces round cells": CLEAN.replace(",", " , "),
    "quotes": lines('"{name}","{c}","{m}"', '"design","cost","mass"'),
    "quotes after spaces": lines('"{name}", "{c}", "{m}"', '"design", "cost", "mass"'),
    "decimal commas": german(CLEAN.replace(",", ";")),
    "decimal commas in quotes": lines('{name};"{c}";"{m}"', "design;cost;mass")
    .replace(".", ",")
    .replace(";", ","),
    "decimal commas between spaces": german(CLEAN.replace(",", " ")),
    "thousands commas": lines('{name},"{c:,}",{m}', HEADER),
    "thousands points": german(lines("{name};{c:,};{m}", "design;cost;mass")),
    "thousands apostrophes": lines("{name};{c:,};{m}", "design;cost;mass").replace(",", "'"),
    "thousands spaces": german(lines("{name};{c:,};{m}", "design;cost;mass").replace(",", "\xa0")),
    "currency and percent": lines('{name},"${c:,}",{m}%', HEADER),
    "units in cells": lines("{name},{c} €,{m} kg", HEADER),
    "exponents": lines("{name},{c:E},{m:e}", HEADER),
    "trailing separators": CLEAN.replace("\n", ",\n"),
    "trailing separators in rows only": f"{HEADER}\n" + BODY.replace("\n", ",\n"),
    "empty first column": lines(",{name},{c},{m}", f",{HEADER}"),
    "empty rows": CLEAN.replace("D3", "\n,,\n  \nD3") + ",,\n\n",
    "title": "Study 7\n\n" + CLEAN,
    "padded title": "Study 7,,\n,,\n" + CLEAN,
    "export details": "Exported by,Ada\nRows,8\nVersion,2.5\n" + CLEAN,
    "sep line": "sep=;\n" + CLEAN.replace(",", ";"),
    "units row": f"{HEADER}\n,EUR,kg\n{BODY}",
    "units row in brackets": f"{HEADER}\n[-],[k€],[g/unit]\n{BODY}",
    "group names": f"Part,Goals,\n{CLEAN}",
    "comments": "# a note, with a comma\n" + CLEAN.replace("D3", "# D9,1,1\nD3"),
    "markdown": "```\n| design | cost | mass |\n|---|--:|--:|\n"
    + lines("| {name} | {c} | {m} |")
    + "```\n",
}


@pytest.mark.parametrize("text", SAME_TABLE.values(), ids=SAME_TABLE)
def test_a_file_as_people_save_it_is_the_clean_table(save, text):
    table = read(save(text))
    assert_is_the_front(table)
    assert table.labels(np.arange(8)) == {"design": NAMES}
    assert skipped(table) == {}


@pytest.mark.parametrize(
    "text",
    [
        BARE,
        lines("{c} {m} "),
        lines("  {c:<12}{m:>12}"),
        lines("{c}\t{m}\t"),
        lines("{c}, {m}"),
        german(lines("{c};{m}")),
        german(lines("{c} {m}")),
        lines("{c:.6E} {m:.6E}").replace("E", "D"),
        "Final front\n\n" + BARE,
        "# one set per run\n" + BARE,
    ],
)
def test_without_a_header_the_first_line_is_data(save, text):
    assert_is_the_front(read(save(text, "FUN.tsv")), ("f1", "f2"))


@pytest.mark.parametrize(
    "text",
    [
        lines("{c} {m}", "# cost mass"),
        lines("{c},{m}", "# cost,mass"),
        lines("{c},{m}", "#cost,mass"),
        lines("{c},{m}", "cost,mass\nEUR,kg"),
        lines("{n}\t{c}\t{m}", "#\tcost\tmass"),
        lines("#{n},{c},{m}", "#,cost,mass"),
        lines('"{n}" {c} {m}', '"cost" "mass"'),
        lines("{i},{c},{m}", ",cost,mass"),
        lines("Design {n} b   {c}   {m}", "the name   cost   mass"),
        lines("//host/{name},{c},{m}", "path,cost,mass"),
    ],
)
def test_other_tools_headers_name_the_columns(save, text):
    assert_is_the_front(read(save(text)))


def test_names_keep_their_units_between_spaces(save):
    table = read(save(lines("{c} {m}", "cost (EUR) mass (kg)")))
    assert_is_the_front(table, ("cost (EUR)", "mass (kg)"))


def test_group_names_tell_equal_names_apart(save):
    table = read(save(lines("{name},{c},{m}", ",cost,mass\ndesign,mean,mean")))
    assert_is_the_front(table, ("cost mean", "mass mean"))


def test_labels_keep_separators_quotes_and_line_breaks(save):
    table = read(save(CLEAN.replace("D1", '"a, ""b""\nc"').replace("D2", '2" pipe')))
    assert_is_the_front(table)
    assert table.labels(np.array([2, 1])) == {"design": ['2" pipe', 'a, "b"\nc']}


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_the_usual_encodings_need_no_flag(save, encoding):
    table = read(save(CLEAN.replace("D0", "Größe €").encode(encoding)))
    assert_is_the_front(table)
    assert table.labels(np.array([0])) == {"design": ["Größe €"]}


@pytest.mark.parametrize(
    ("encoding", "header"),
    [
        ("cp1250", "řešení,cena,hmotnost"),
        ("cp1251", "вариант,стоимость,масса"),
        ("cp932", "設計,コスト,質量"),
        ("cp949", "설계,비용,질량"),
        ("gb18030", "方案,成本,质量"),
    ],
)
def test_an_older_encoding_is_guessed_with_a_note(save, encoding, header):
    table = read(save(CLEAN.replace(HEADER, header).encode(encoding)))
    assert table.columns == tuple(header.split(","))
    assert "--encoding" in notes(table)


@pytest.mark.parametrize("encoding", ["utf-8", "cp1252"])
def test_the_only_accent_may_come_late(save, encoding):
    table = read(save(f"{HEADER}\n{BODY * 3000}Größe,1,2\n".encode(encoding)))
    assert table.labels(np.array([24_000])) == {"design": ["Größe"]}


def test_a_named_encoding_is_used(save):
    path = save(CLEAN.replace("D0", "設計").encode("shift_jis"))
    assert read(path, encoding="shift_jis").labels(np.array([0])) == {"design": ["設計"]}
    assert_refused(["no encoding"], path, encoding="klingon")


def zipped(**members):
    sink = io.BytesIO()
    with zipfile.ZipFile(sink, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return sink.getvalue()


PACKERS = {
    "gz": gzip.compress,
    "bz2": bz2.compress,
    "xz": lzma.compress,
    "zst": lambda data: pa.compress(data, "zstd", asbytes=True),
    "zip": lambda data: zipped(**{"a.csv": data, "__MACOSX/._a.csv": "x"}),
}


@pytest.mark.parametrize("suffix", PACKERS)
def test_compressed_files_are_unpacked_and_cut_ones_refused(save, suffix):
    packed = PACKERS[suffix](CLEAN.encode())
    assert_is_the_front(read(save(packed, f"a.csv.{suffix}")))
    assert_refused(["damaged"], save(packed[:-20], f"b.csv.{suffix}"))


def test_an_archive_of_several_files_is_refused(save):
    assert_refused(["one", "two"], save(zipped(one=CLEAN, two=CLEAN), "a.zip"))


def test_standard_input_is_read(monkeypatch):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(gzip.compress(CLEAN.encode()))))
    assert_is_the_front(read("-"))


@pytest.mark.parametrize("gap", ["\n", "#\n", "\n# run 2\n"])
def test_runs_are_pooled_and_counted(save, gap):
    table = read(save(lines("{c} {m}").replace("950.5", f"{gap}950.5")))
    assert_is_the_front(table, ("f1", "f2"))
    assert "2 runs" in notes(table)


@pytest.mark.parametrize(
    "footer",
    [
        f"Total,{POINTS[:, 0].sum()},{POINTS[:, 1].sum()}\n",
        f",{POINTS[:, 0].sum()},{POINTS[:, 1].sum()}\n",
        f"Average,{POINTS[:, 0].mean():.1f},{POINTS[:, 1].mean():.2f}\nMin,950.5,4.25\n",
        "Source: test rig 2\n",
        f"Sum,{POINTS[:, 0].sum()},\nNote: provisional,,\n",
    ],
)
def test_totals_and_remarks_are_skipped_and_counted(save, footer):
    table = read(save(CLEAN + "\n" + footer))
    assert_is_the_front(table)
    assert skipped(table) == {"totals": footer.count("\n")}
    assert "line 11" in notes(table)


def test_a_subtotal_is_skipped_and_keeps_its_row_number(save):
    table = read(save(CLEAN.replace("D2", "Subtotal,6400.75,25.75\nD2")))
    np.testing.assert_array_equal(points(table), POINTS)
    assert rows(table) == [0, 1, 3, 4, 5, 6, 7, 8]


@pytest.mark.parametrize(("old", "name"), [("D2", "Total"), ("D7", "Total"), ("D4", "sum")])
def test_a_design_named_total_stays_where_its_numbers_are_no_total(save, old, name):
    assert_is_the_front(read(save(CLEAN.replace(old, name))))


def test_a_total_of_the_rows_just_above_is_skipped(save):
    table = read(save(CLEAN.replace("D3", "Total,4301,29\nD3").replace("24.5", "34.5")))
    assert skipped(table) == {"totals": 1}


@pytest.mark.parametrize("name", ["sum", "Total", "Subtotal", "gesamt"])
@pytest.mark.parametrize("group", [(0, 1), (3, 4), (6, 7), (1, 4), (7,)])
def test_a_group_named_like_a_total_is_data(save, name, group):
    text = CLEAN
    for row in group:
        text = text.replace(f"D{row}", name)
    assert_is_the_front(read(save(text)))


def test_a_total_that_the_numbers_contradict_is_searched_with_a_note(save):
    table = read(save(CLEAN + "Total,99999,999\n"))
    assert points(table)[-1].tolist() == [99999, 999]
    assert '"Total" in line 10 is no total' in notes(table)


def test_each_groups_subtotal_and_the_grand_total_are_skipped(save):
    groups = np.random.default_rng(0).uniform(1, 9, (30, 60, 2)).round(2)
    text = "design,cost,mass\n"
    for group in groups:
        text += "".join(f"d,{cost},{mass}\n" for cost, mass in group)
        text += f"Subtotal,{group[:, 0].sum():.1f},{group[:, 1].mean():.3f}\n"
    table = read(save(text + "Grand total,{:.0f},{:.0f}\n".format(*groups.sum(axis=(0, 1)))))
    np.testing.assert_array_equal(points(table), groups.reshape(-1, 2))
    assert skipped(table) == {"totals": 31}


def test_a_total_is_known_by_its_other_columns_where_one_has_a_gap(save):
    text = CLEAN.replace("950.5", "n/a") + f"Total,{POINTS[:, 0].sum()},{POINTS[:, 1].sum()}\n"
    assert skipped(read(save(text))) == {"missing": 1, "totals": 1}


def test_a_total_above_all_rows_is_skipped(save):
    table = read(save(f"{HEADER}\nTotal,{POINTS[:, 0].sum()},{POINTS[:, 1].sum()}\n{BODY}"))
    assert rows(table) == list(range(1, 9))


@pytest.mark.parametrize("name", ["Max", "Total Energies", "mean"])
def test_a_design_named_like_a_statistic_stays(save, name):
    assert_is_the_front(read(save(CLEAN.replace("D7", name))))


@pytest.mark.parametrize("row", [0, 3, 7])
@pytest.mark.parametrize(
    ("cell", "reason"),
    [*((c, "missing") for c in ("", "NaN", "n/a", "#DIV/0!", "-")), ("-inf", "infinite")],
)
def test_rows_without_a_finite_value_are_skipped_and_counted(save, row, cell, reason):
    table = read(save(BARE.replace(f"{POINTS[row, 0]},", f"{cell},")))
    assert skipped(table) == {reason: 1}
    assert rows(table) == [other for other in range(8) if other != row]
    np.testing.assert_array_equal(points(table), np.delete(POINTS, row, axis=0))


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (CLEAN.replace("9.75", "heavy"), ["line 4", '"mass"', '"heavy"']),
        ("Title\n\n" + CLEAN.replace("D1", '"D\n1"').replace("9.75", "9..7"), ["line 7", "9..7"]),
        (CLEAN.replace("9.75", "9.75kg"), ["line 4", "9.75kg"]),
        (CLEAN.replace("5200.5,6.5", "failed,failed"), ["line 2", "failed"]),
        (CLEAN.replace("5200.5,6.5", "timeout,crash"), ["line 2", "timeout"]),
        (CLEAN.replace("5200.5,6.5", "TBD,"), ["line 2", "TBD"]),
        (CLEAN.replace("6900.5,5.75", "failed,failed"), ["line 9", "failed"]),
        (CLEAN.replace("9.75", "9,75"), ["line 4", "4 cells"]),
        (CLEAN.replace(",9.75", ""), ["line 4", "2 cells"]),
        (CLEAN.replace(",5.75", ""), ["line 9", "2 cells"]),
        (CLEAN.replace("D2", '"D2'), ["line 4", "quotation mark"]),
        (CLEAN + CLEAN, ["line 10", '"cost"']),
        (lines("{c},{m}", "cost,mass").replace(".", ","), ["line 2", "header has 2"]),
        (lines("{name},{c:,},{m}", HEADER), ["line 2", "header has 3"]),
        (lines("{m}", "mass").replace(".", ","), ["one column", "objectives"]),
        (lines("{m}", "mass"), ["two objectives"]),
        ("", ["no rows"]),
        (f"{HEADER}\n", ["no rows"]),
        (b"\x7fELF\x02\x01\x01\0\x03\x3e\x01", ["not text"]),
    ],
)
def test_a_faulty_file_is_refused_with_the_place_and_cause(save, text, words):
    assert_refused(words, save(text))


def test_a_fault_far_below_the_first_rows_is_found(save):
    body = "".join(f"{i + 0.5},{1 / (i + 1)}\n" for i in range(5000))
    assert_refused(["line 5002", '"oops"'], save(f"cost,mass\n{body}oops,1\n1,1\n"))


@pytest.mark.parametrize("header", ["0,1", "2023,2024"])
def test_a_header_of_numbers_needs_a_flag(save, header):
    path = save(lines("{c},{m}", header))
    assert_refused(["--header", "--no-header"], path)
    assert_is_the_front(read(path, header=True), tuple(header.split(",")))
    assert len(points(read(path, header=False))) == 9


def test_a_data_frames_numbered_header_is_known_by_its_index(save):
    assert_is_the_front(read(save(lines("{i},{c},{m}", ",0,1"))), ("0", "1"))


def test_a_front_that_starts_at_0_1_has_no_header(save):
    x = np.linspace(0, 1, 21)
    table = read(save("".join(f"{a:g},{1 - a**0.5:g}\n" for a in x)))
    assert points(table)[0].tolist() == [0, 1]


def test_a_named_separator_is_used(save):
    assert_is_the_front(read(save(CLEAN.replace(",", ":")), separator=":"))


@given(st.lists(st.text('ab1 ,;"\n#', min_size=1, max_size=6), min_size=8, max_size=8))
def test_any_labels_come_back_as_written(labels):
    sink = io.StringIO()
    csv.writer(sink, lineterminator="\n").writerows(
        [
            ["cost", "mass", "note"],
            *([*row, f"x{label}x"] for row, label in zip(POINTS, labels, strict=True)),
        ]
    )
    sheet = read_text("a.csv", sink.getvalue().encode(), ReadOptions())
    assert arrow.to_texts(sheet.columns["note"]) == [f"x{label}x" for label in labels]


@given(st.text('12.,; \t"\n#ae-', max_size=60))
def test_any_text_gives_columns_of_one_length_or_a_message(text):
    try:
        sheet = read_text("a.csv", text.encode(), ReadOptions())
    except InputError as error:
        message = str(error)
    else:
        message = "a.csv"
        assert {len(column) for column in sheet.columns.values()} <= {len(sheet)}
    assert message.startswith("a.csv")


def test_a_file_of_several_blocks_keeps_its_order_and_its_late_lines_are_checked(save):
    values = np.random.default_rng(0).random((120_000, 2))
    text = "cost,mass\n" + "".join(f"{cost!r},{mass!r}\n" for cost, mass in values.tolist())
    assert len(text) > LONGEST_LINE
    np.testing.assert_array_equal(points(read(save(text))), values)
    np.testing.assert_array_equal(points(read(save(text + "# best so far,0.5\n"))), values)
    assert_refused(["line 120002", "heavy"], save(text + "0.5,heavy\n"), ["cost", "mass"])
