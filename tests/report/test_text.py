import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from kpi.decisions.decision import Pick
from kpi.report import text as terminal
from kpi.report.formatting import number, number_in_range, percent
from kpi.report.knee_page import notebook_html
from kpi.search.stability import Stability
from tests.report.made_up import AWKWARD, bowl, cars, findings_of, labelled


def describe(decision, labels=None):
    return terminal.describe(replace(decision, labels=labels))


def test_the_text_says_what_was_searched_and_gives_the_reason():
    findings = cars(rows_read=1205, rows_skipped={"dominated": 1198, "repeated": 2})
    lines = [line.strip() for line in describe(findings, labelled("ABCDE")).splitlines()]
    assert {
        "Objectives: cost (minimised), range (maximised)",
        "Rows: 1,205 read, 1,200 skipped (dominated: 1,198, repeated: 2)",
        "Pick: row 2 (C), a knee",
        "No objective is further from its best than 20% of its range.",
        "The cheapest further gains lose 3.0 to 4.0 times what they win, in shares of the ranges.",
        "cost is 2000, 2.0 times the best (1000). The gap is 20% of its range.",
        "Lowering it by 500 (10% of its range) costs 120 in range (30% of its range): row 1 (B).",
        "range is 420, 80 below the best (500). The gap is 20% of its range.",
        "Raising it by 40 (10% of its range) costs 2000 in cost (40% of its range): row 3 (D).",
        "row 1 (B): cost -500 and range -120",
    } <= set(lines)


def test_a_bound_in_the_summary_is_never_rounded_in_the_knees_favour():
    text = describe(findings_of([[0, 1], [0.204, 0.1], [1, 0]], [1]))
    assert "than 21% of its range" in text


def test_prominence_and_stability_are_shown_only_when_present():
    low, high = np.array([[1500.0, 300.0]]), np.array([[2000.0, 420.0]])
    resamples = Stability(np.array([0.95]), low, high, 0.8, low[0], high[0])
    text = describe(cars(prominence=np.array([0.3]), resamples=resamples))
    assert "80% of resamples" in text
    assert "cost 1500 to 2000 and range 300 to 420" in " ".join(text.split())
    assert ["1", "2", "2000", "420", "0.300", "95%"] in map(str.split, text.splitlines())
    assert "Stability" not in describe(cars())


def test_a_knee_that_a_further_gain_beats_is_called_local():
    assert "local knee: going to row 2 wins more than it loses" in describe(cars(knees=[2, 1]))
    assert "local knee" not in describe(cars(knees=[1])), "the pick is never argued against"


def test_the_manuals_example_is_what_is_printed():
    manual = (Path(__file__).parents[2] / "docs" / "decisions.md").read_text(encoding="utf-8")
    example = manual.split("```text\n")[1].split("```")[0]
    assert example in describe(cars(), labelled("ABCDE"))


def test_no_knee_is_said_plainly():
    lines = describe(cars(knees=[])).splitlines()
    assert lines[0] == "Pick: row 2, the compromise"
    assert any(line.startswith("No knee") for line in lines)


@pytest.mark.parametrize("objectives", [2, 3])
def test_every_percentage_says_what_it_is_a_share_of(objectives):
    text = " ".join(describe(bowl(200, objectives, knees=3)).split())
    assert text.count("%") == text.count("% of its range") > 5


def test_above_three_objectives_a_reason_is_a_table():
    lines = describe(findings_of([[0, 9, 9, 9], [2, 1, 1, 1], [8, 0, 0, 0]], [1])).splitlines()
    assert ["f1", "2", "0", "8", "25%", "-2", "at", "row", "0"] in [x.split()[:9] for x in lines]


def test_objectives_come_before_variables_at_sensible_digits():
    text = describe(cars(), lambda rows: {"rate": ["0.012345678901234"] * len(rows)})
    assert ["1", "2", "2000", "420", "0.01235"] in map(str.split, text.splitlines())


def test_a_row_that_is_best_in_everything_is_said_to_be():
    assert "best value of every objective" in describe(findings_of([[1, 2]], [0]))


def test_a_sampled_front_is_owned_up_to():
    assert "sample" in describe(cars(front_is_whole=False))


@pytest.mark.parametrize("objectives", [2, 10, 50])
def test_many_knees_and_objectives_stay_readable(objectives):
    lines = describe(bowl(1000, objectives, knees=200)).splitlines()
    assert max(map(len, lines)) <= 100
    assert len(lines) < 200
    assert any(line.startswith("  ... and") for line in lines)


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

    assert "Pick: row 2 (trial 72)" in describe(cars(), labels)


def test_wide_letters_keep_the_table_aligned():
    text = describe(cars(knees=[2, 3]), labelled(["a", "b", "日本", "abcd", "e"]))
    first, second = text.split("\n\n")[2].splitlines()[2:]
    assert first.replace("日本", "xxxx").index("2000") == second.index("4000")


@pytest.mark.parametrize(
    ("spelt", "expected"),
    [
        (number(123456.7, 3), "123457"),
        (number(999.9, 3), "1000"),
        (number(0.000123456, 3), "0.000123"),
        (number(-0.0, 3), "0"),
        (number_in_range(0.1 + 0.2, 1), "0.3"),
        (number_in_range(2974.321, 8000), "2974"),
        (number_in_range(1_000_000.0128, 0.5), "1000000.013"),
        (number_in_range(3e-9, 1), "3e-09"),
        (percent(1e-5), "<0.1%"),
    ],
)
def test_numbers_keep_the_digits_that_matter(spelt, expected):
    assert spelt == expected


def test_describing_imports_nothing_heavy():
    code = "import sys, kpi.report.text, kpi.report.picture; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout
    assert "numpy" in loaded.split()
    assert not {"matplotlib", "pyarrow", "pandas"} & set(loaded.split())


def test_a_notebook_gets_the_table_the_reason_and_the_warnings_as_text():
    html = notebook_html(cars(names=[AWKWARD[0], "range"], warnings=("<b>careful",)))
    assert "<td>420</td>" in html
    assert "costs 120 in range (30% of its range)" in html
    assert "&lt;b&gt;careful" in html
    assert "<script" not in html


@pytest.mark.parametrize(("cost", "is_within_reach"), [(1000, True), (999, False), (2000, False)])
def test_a_missed_target_that_another_row_meets_is_pointed_out(cost, is_within_reach):
    # The pick costs 2000, and the cheapest row 1000.
    pick = Pick(2, np.array([2000.0, 420.0]), "preference")
    text = describe(cars(pick=pick, target={0: cost}))
    assert ("Other rows meet the target" in text) == is_within_reach


def test_a_lopsided_knee_is_not_called_the_best_balanced():
    points = [[0, 1], [0.006, 0.77], [0.3, 0.6], [0.43, 0.41], [1, 0]]
    text = " ".join(describe(findings_of(points, [1])).split())
    assert "better balanced" not in text
    # The means are (43 + 41) / 2 and (0.6 + 77) / 2.
    assert (
        "More even is row 3: its largest gap is 43% of a range, against 77%, and its mean gap 42%, "
        "against 39%." in text
    )
    assert "More even" not in describe(cars())


@pytest.mark.parametrize(
    ("heading", "cell", "name"),
    [
        ("BRAMs", "10{}9", None),
        ("run time", "1{}", None),
        ("number_of_layers", "{}", None),
        ("size", "{}.5 GB", None),
        ("rate", "{}2 km/h", None),
        ("layers", "[64, {}]", None),
        ("model", "{}B", "2B"),
        ("jobId", "7{}", "jobId 72"),
        ("Design No.", "1{}", "Design No. 12"),
        ("codec", "x26{}", "x262"),
    ],
)
def test_only_a_label_that_identifies_names_a_row(heading, cell, name):
    points = np.column_stack([np.arange(10), 1 / np.arange(1, 11)])
    text = describe(
        findings_of(points, [2]), labelled([cell.format(n) for n in range(10)], heading)
    )
    assert text.startswith(f"Pick: row 2 ({name})," if name else "Pick: row 2,")


def test_a_name_that_two_rows_have_names_neither():
    text = describe(cars(), labelled("ABCDC"))
    assert text.startswith("Pick: row 2,")
    assert "row 1 (B)" in text
