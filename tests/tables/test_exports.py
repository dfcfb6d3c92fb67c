"""Tables as data frames and spreadsheets really write them."""

import numpy as np
import openpyxl
import pandas as pd
import pytest

from kpi.cli.main import main
from tests.tables.front import (
    CLEAN,
    COST,
    MASS,
    NAMES,
    assert_is_the_front,
    assert_refused,
    lines,
    notes,
    read,
    rows,
    skipped,
)

FRAME = pd.DataFrame({"design": NAMES, "cost": COST, "mass": MASS})


@pytest.mark.parametrize("writer", ["to_csv", "to_excel", "to_parquet"])
@pytest.mark.parametrize("index", [[7, 3, 5, 0, 1, 2, 6, 4], np.linspace(0.5, 4, 8)])
def test_a_nameless_index_is_a_label_called_index(tmp_path, writer, index):
    getattr(FRAME.set_axis(index), writer)(tmp_path / "a.xlsx")
    table = read(tmp_path / "a.xlsx", stream=True)
    assert_is_the_front(table)
    assert table.labels(np.array([0]))["index"] == [str(index[0])]


def test_an_index_that_repeats_the_row_is_not_shown(save):
    for text in (FRAME.to_csv(), FRAME.to_string()):
        table = read(save(text))
        assert_is_the_front(table)
        assert table.columns == ("index", "design", "cost", "mass")
        assert table.labels(np.array([2, 5])) == {"design": ["D2", "D5"]}


@pytest.mark.parametrize("writer", ["to_csv", "to_excel"])
@pytest.mark.parametrize("second", ["mean", "max"])
def test_aggregates_keep_both_levels_of_their_names(tmp_path, writer, second):
    grouped = FRAME.groupby("design").agg({"cost": ["mean"], "mass": [second]})
    getattr(grouped, writer)(tmp_path / "a.xlsx")
    table = read(tmp_path / "a.xlsx")
    assert_is_the_front(table, ("cost mean", f"mass {second}"))
    assert table.columns[0] == "design"


def test_optunas_two_level_header_is_no_trial(save):
    header = ",datetime_start,values,values,params,state\n,,0,1,x,"
    table = read(save(lines("{i},2025-01-01 10:00:0{i},{c},{m},0.{n},COMPLETE", header)))
    assert_is_the_front(table, ("values_0", "values_1"))
    assert next(iter(table.labels(np.array([0])))) == "params_x"


def test_a_markdown_rule_with_alignment_is_passed_over(save):
    header = "| design | cost | mass |\n|:--|--:|:-:|"
    assert_is_the_front(read(save(lines("| {name} | {c} | {m} |", header))))


@pytest.mark.parametrize(
    ("second", "maximized"), [("-,kEUR,tonnes", ()), ("aim,minimise,↑", ("mass",))]
)
def test_units_and_directions_do_not_replace_the_names(save, second, maximized):
    table = read(save(lines("{name},{c},{m}", f"design,cost,mass\n{second}")))
    assert_is_the_front(table)
    assert table.maximized == maximized


def test_max_below_a_name_may_be_an_aim_or_an_aggregate(save):
    path = save(lines("{name},{c},{m}", "design,cost,mass\n,min,max"))
    assert_refused(["--maximize mass", "--minimize mass"], path)
    assert_is_the_front(read(path, maximize=["mass"]))


@pytest.mark.parametrize(
    "footer",
    [FRAME.describe().to_csv(header=False), "Ideal,950.5,4.25\n", ",950.5,4.25\n,8400,24.5\n"],
)
def test_statistics_below_the_table_are_no_solutions(save, footer):
    table = read(save(CLEAN + footer))
    assert_is_the_front(table)
    assert skipped(table) == {"totals": footer.count("\n")}


@pytest.mark.parametrize("label", ["", "Ideal", "50%"])
def test_a_last_row_that_is_no_statistic_stays(save, label):
    assert rows(read(save(f"{CLEAN}{label},950.5,30\n"))) == list(range(9))


@pytest.mark.parametrize("cell", ["0.{n} ± 0.1", "<0.{n}", "0:1{n}:00", '"(0.{n}, 2)"'])
def test_measurements_that_are_not_numbers_are_not_left_out_silently(save, cell):
    table = read(save(lines("{c},{m}," + cell, "cost,mass,drag")))
    assert_is_the_front(table)
    assert 'Left out "drag"' in notes(table)
    assert_refused(
        ["drag", "durations" if ":" in cell else "plain number"],
        save(lines("{c}," + cell, "cost,drag")),
    )


def test_formulas_without_values_are_pointed_out(tmp_path):
    workbook = openpyxl.Workbook()
    for row in [("cost", "mass", "sum"), *zip(COST, MASS, ["=A2+B2"] * 8, strict=True)]:
        workbook.active.append(row)
    workbook.save(tmp_path / "a.xlsx")
    assert 'no values in "sum"' in notes(read(tmp_path / "a.xlsx"))


def test_a_transposed_table_is_pointed_out_once(save, capsys):
    main(["find", str(save(FRAME.set_index("design").T.to_csv()))])
    assert capsys.readouterr().err.count("If each row holds one objective") == 1


def test_objectives_keep_the_order_of_the_first_file(save):
    first = save(FRAME[:3].to_csv(index=False), "a.csv")
    second = save(FRAME[3:][["mass", "design", "cost"]].to_csv(index=False), "b.csv")
    assert_is_the_front(read([first, second]))
    assert_is_the_front(read([first, second], objectives=["2,3"]))


def test_a_condition_on_a_word_that_no_row_has_is_pointed_out(save):
    assert_refused(['"D."', '"D0"'], save(CLEAN), where=["design=D."])
    assert "leaves out nothing" in notes(read(save(CLEAN), where=["design!=D9"]))


def test_a_limit_is_met_by_its_own_value_in_single_precision(tmp_path):
    np.save(tmp_path / "a.npy", np.array([[0.1, 3], [0.2, 2], [0.3, 1]], np.float32))
    assert rows(read(tmp_path / "a.npy", where=["f1<=0.2"])) == [0, 1]


def test_a_duration_is_shown_as_a_time(tmp_path):
    FRAME.assign(took=pd.Timedelta(seconds=90)).to_parquet(tmp_path / "a.parquet")
    assert read(tmp_path / "a.parquet", ["cost,mass"]).labels(np.array([0]))["took"] == ["0:01:30"]


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (CLEAN + CLEAN, ["line 10", "second table"]),
        (FRAME.to_html(), ["HTML", "xlsx"]),
        (b"SQLite format 3\0\x10\0", ["SQLite", "trials_dataframe"]),
        (b"ARROW1\0\0", ["Feather", "Parquet"]),
    ],
)
def test_what_is_not_read_is_named(save, content, words):
    assert_refused(words, save(content))
