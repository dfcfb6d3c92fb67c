import math

import pytest

from kpi.tables.cells import parse_number
from tests.tables.front import assert_refused, notes, points, read


@pytest.mark.parametrize(
    ("text", "point", "comma", "unit"),
    [
        ("12", 12, 12, ""),
        ("1.5", 1.5, None, ""),
        ("1,5", None, 1.5, ""),
        ("1,234", 1234, 1.234, ""),
        ("0,234", None, 0.234, ""),
        ("1.234.567", None, 1234567, ""),
        ("12,34,567.5", 1234567.5, None, ""),
        ("1 234,5 €", None, 1234.5, "€"),
        ("-$1,234.50", -1234.5, None, "$"),
        ("($12.50)", -12.5, None, "$"),
        ("−3.5", -3.5, None, ""),
        ("85 %", 85, 85, "%"),
        ("１２．５", 12.5, None, ""),
        ("1.234e3", 1234, None, ""),
        ("1.5D-02", 0.015, None, ""),
        ("9.8 m/s²", 9.8, None, "m/s²"),
        ("-Infinity", -math.inf, -math.inf, ""),
    ],
)
def test_a_number_has_a_value_under_each_mark_that_fits(text, point, comma, unit):
    assert parse_number(text) == (point, comma, unit)


@pytest.mark.parametrize(
    "text",
    ["D07", "2024-03-01", "01.02.2024", "12:30", "1/2", "1..5", "12 34", "--5", "<5", "1_000"],
)
def test_other_text_is_no_number(text):
    assert parse_number(text) is None


def column(save, cells, other, separator=";", **options):
    rows = (f'"{cell}"{separator}"{beside}"\n' for cell, beside in zip(cells, other, strict=True))
    return read(save(f"cost{separator}mass\n{''.join(rows)}"), **options)


WHOLE = ["7", "5", "3"]


@pytest.mark.parametrize("cells", [["1,234", "2,500", "950"], ["1.234", "2.500", "950"]])
def test_a_mark_that_nothing_explains_needs_a_flag(save, cells):
    with pytest.raises(ValueError, match=r"(?s)line 2.*--decimal"):
        column(save, cells, WHOLE)
    marks = (",", ".") if "," in cells[0] else (".", ",")
    for decimal, first in zip(marks, (1.234, 1234), strict=True):
        assert points(column(save, cells, WHOLE, decimal=decimal))[0, 0] == first


@pytest.mark.parametrize(
    ("cell", "beside", "value"),
    [("1,234", "7.5", 1234), ("1,234", "7,5", 1.234), ("1.234", "7,5", 1234)],
)
def test_another_column_settles_the_mark_and_a_note_says_so(save, cell, beside, value):
    table = column(save, [cell, "950"], [beside, "9"])
    assert points(table)[0, 0] == value
    assert f"read as {value}" in notes(table)


def test_three_decimals_between_commas_are_decimals(save):
    table = column(save, ["1.234", "2.501", "950"], WHOLE, ",")
    assert points(table)[:, 0].tolist() == [1.234, 2.501, 950]
    assert not table.notes


@pytest.mark.parametrize(
    "cells",
    [
        ["2.654", "12,5", "8.199"],
        ["2.654", "12,500", "8.199"],
        ["8697.596", "974,321", "5690.055"],
        ["8697.596", "2974,321", "5690.055"],
        ["5 kg", "9 lb", "7 kg"],
        ["0.85", "90%", "0.7"],
        ["$5", "€6", "$7"],
        ["5000", "6k", "7000"],
        ["5", "10²", "7"],
    ],
)
def test_one_cell_spelt_another_way_is_refused(save, cells):
    with pytest.raises(ValueError, match=f"line 3.*{cells[1]}"):
        column(save, cells, ["1.5", "2.5", "3.5"])


def test_a_named_mark_that_does_not_fit_is_refused(save):
    assert_refused(["line 2", "decimal comma"], save("a;b\n1.5;2\n2.5;1\n"), decimal=",")


def test_values_are_read_to_the_last_bit(save):
    values = [0.1 + 0.2, 1 / 3, 5e-324, 1.7976931348623157e308]
    assert points(column(save, map(repr, values), "5371"))[:, 0].tolist() == values


@pytest.mark.parametrize("decimal", [None, ","])
def test_a_limit_that_may_group_thousands_is_refused_beside_decimal_commas(save, decimal):
    path = save("cost;mass\n1.000,00;9\n1.500,00;7\n2.000,00;5\n")
    with pytest.raises(ValueError, match=r"1600 or as 1\.6000"):
        read(path, where=["cost>1.600"], decimal=decimal)
    for limit, rows in [("1600", 1), ("1.600,00", 1), ("1.6000", 3), ("1200.5", 2)]:
        assert len(points(read(path, where=[f"cost>{limit}"], decimal=decimal))) == rows


def test_a_column_of_amounts_in_unclear_units_is_not_left_out_silently(save):
    cells = ["500K", "1.2M", "7M", "1B"]
    body = "".join(f"{cell},{2.5 * row},{9.5 - row}\n" for row, cell in enumerate(cells))
    assert 'Left out "size"' in notes(read(save("size,cost,mass\n" + body)))
