import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from kpi.report.markup import notebook_html
from kpi.report.spelling import measured, number, percent
from kpi.report.text import describe
from tests.report.made_up import AWKWARD, bowl, cars, findings_of, labelled


def test_the_text_says_what_was_searched_and_gives_the_reason():
    findings = cars(rows_read=1205, rows_skipped={"dominated": 1198, "repeated": 2})
    lines = [line.strip() for line in describe(findings, labelled("ABCDE")).splitlines()]
    assert {
        "Objectives: cost (minimised), range (maximised)",
        "Rows: 1,205 read, 1,200 skipped (dominated: 1,198, repeated: 2)",
        "Knee 1: row 2 (C)",
        "Every objective is within 20% of its best.",
        "The cheapest further gains lose 3.0 to 4.0 times what they win.",
        "cost is 2000, which is 1000 (20%) above the best, 1000.",
        "Lowering it by 500 (10%) costs 120 (30%) in range: row 1 (B).",
        "range is 420, which is 80 (20%) below the best, 500.",
        "Raising it by 40 (10%) costs 2000 (40%) in cost: row 3 (D).",
        "row 1 (B): cost -500 (10%) and range -120 (30%)",
    } <= set(lines)


def test_a_bound_in_the_summary_is_never_rounded_in_the_knees_favour():
    text = describe(findings_of([[0, 1], [0.204, 0.1], [1, 0]], [1]))
    assert "within 21% of its best" in text


def test_prominence_and_stability_are_shown_only_when_present():
    text = describe(cars(prominence=np.array([0.3]), stability=np.array([0.95])))
    assert ["1", "2", "2000", "420", "0.300", "95%"] in map(str.split, text.splitlines())
    assert "Stability" not in describe(cars())


def test_a_knee_that_a_further_gain_beats_is_called_local():
    assert "local knee: going to row 2 wins more than it loses" in describe(cars(knees=[1]))


def test_the_manuals_example_is_what_is_printed():
    manual = (Path(__file__).parents[2] / "docs" / "reasons.md").read_text(encoding="utf-8")
    example = manual.split("```text\n")[1].split("```")[0]
    assert example in describe(cars(), labelled("ABCDE"))


def test_no_knee_is_said_plainly():
    assert describe(cars(knees=[])).splitlines()[-1].startswith("No knee")


def test_a_row_that_is_best_in_everything_is_said_to_be():
    assert "best value of every objective" in describe(findings_of([[1, 2]], [0]))


def test_a_sampled_front_is_owned_up_to():
    assert "sample" in describe(cars(front_is_whole=False))


@pytest.mark.parametrize("objectives", [2, 10, 50])
def test_many_knees_and_objectives_stay_readable(objectives):
    lines = describe(bowl(1000, objectives, knees=200)).splitlines()
    assert max(map(len, lines)) <= 100
    assert len(lines) < 200
    assert any(line.startswith("... and") for line in lines)


def test_control_characters_never_reach_the_terminal():
    nasty = "\x1b[2J\x07\r\n\x9b\u202e\udc80"
    text = describe(cars(names=[nasty, "b"]), labelled([f"{n}{nasty}" for n in range(5)], nasty))
    assert text.replace("\n", "").isprintable()
    assert r"\x1b[2J" in text


def test_rows_are_named_by_the_column_that_tells_them_apart():
    def labels(rows):
        return {
            "material": ["steel"] * len(rows),
            "started": [f"2026-01-01T10:00:0{row}Z" for row in rows],
            "thickness": [f"{row}.5e-3" for row in rows],
            "bolts": [f"{row + 4}" for row in rows],
            "trial": [f"{row + 70}" for row in rows],
        }

    assert "Knee 1: row 2 (trial 72)" in describe(cars(), labels)


def test_wide_letters_keep_the_table_aligned():
    text = describe(cars(knees=[2, 3]), labelled(["a", "b", "日本", "abcd", "e"]))
    first, second = text.split("\n\n")[2].splitlines()[1:]
    assert first.replace("日本", "xxxx").index("2000") == second.index("4000")


@pytest.mark.parametrize(
    ("spelt", "expected"),
    [
        (number(123456.7, 3), "123457"),
        (number(999.9, 3), "1000"),
        (number(0.000123456, 3), "0.000123"),
        (number(-0.0, 3), "0"),
        (measured(0.1 + 0.2, 1), "0.3"),
        (measured(2974.321, 8000), "2974.321"),
        (measured(1_000_000.0125, 0.5), "1000000.0125"),
        (measured(3e-9, 1), "3e-09"),
        (percent(1e-5), "<0.1%"),
    ],
)
def test_numbers_keep_the_digits_that_matter(spelt, expected):
    assert spelt == expected


def test_describing_imports_nothing_heavy():
    code = "import sys, kpi.report.text, kpi.report.picture; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout
    assert "numpy" in loaded.split()
    assert not {"matplotlib", "scipy", "pyarrow", "numba"} & set(loaded.split())


def test_a_notebook_gets_the_table_the_reason_and_the_warnings_as_text():
    html = notebook_html(cars(names=[AWKWARD[0], "range"], warnings=("<b>careful",)))
    assert "<td>420</td>" in html
    assert "costs 120 (30%) in range" in html
    assert "&lt;b&gt;careful" in html
    assert "<script" not in html
