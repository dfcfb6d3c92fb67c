import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from kpi.errors import InputError
from tests.tables.front import (
    CLEAN,
    COST,
    MASS,
    NAMES,
    POINTS,
    assert_is_the_front,
    assert_refused,
    lines,
    notes,
    points,
    read,
    rows,
    skipped,
)


def with_column(name, cells, first=True):
    form = "{x},{c},{m}\n" if first else "{c},{m},{x}\n"
    body = (form.format(x=x, c=c, m=m) for x, c, m in zip(cells, COST, MASS, strict=True))
    return form.format(x=name, c="cost", m="mass") + "".join(body)


SHUFFLED = [3, 7, 1, 8, 2, 6, 4, 5]
SCATTERED = [17, 3, 250, 41, 8, 99, 12, 60]


@pytest.mark.parametrize(
    ("name", "cells", "first"),
    [
        ("id", range(1, 9), False),
        ("No.", SHUFFLED, True),
        ("design_id", SCATTERED, False),
        ("partId", SCATTERED, True),
        ("Unnamed: 0", SCATTERED, True),
        ("seed", [1, 1, 2, 2, 3, 3, 4, 4], False),
        ("part", [f"{n:04}" for n in SCATTERED], True),
        ("timestamp", [1.7e9 + n / 7 for n in SCATTERED], False),
        ("x1", [n / 7 for n in SCATTERED], True),
    ],
)
def test_a_column_that_is_no_objective_is_left_out_and_named(save, name, cells, first):
    table = read(save(with_column(name, cells, first)))
    assert_is_the_front(table)
    assert f'Left out "{name}"' in notes(table)
    assert table.labels(np.arange(8)) == {name: list(map(str, cells))}


def test_columns_without_names_are_all_objectives(save):
    table = read(save(lines("{n} {c} {m}")))
    assert table.objectives == ("f1", "f2", "f3")
    assert "all 3 are objectives" in notes(table)


@pytest.mark.parametrize(
    ("name", "cells"),
    [
        ("stages", range(1, 9)),
        ("load", SCATTERED),
        ("heated", [0, 1, 1, 1, 0, 1, 1, 1]),
        ("noise", ["", "", 2.5, "", "", "", "", ""]),
        ("size", ["900ms", "2s", "1min", "2h"] * 2),
        ("elapsed", [f"0:0{n}:30" for n in SHUFFLED]),
        ("param_count", SCATTERED),
        ("params_M", SCATTERED),
        ("param_size_mb", SCATTERED),
        ("params.total", SCATTERED),
    ],
)
def test_a_third_column_that_could_be_an_objective_needs_a_flag(save, name, cells):
    path = save(with_column(name, cells))
    assert_refused([f'"{name}"', "--objectives"], path)
    assert_is_the_front(read(path, ["cost,mass"]))
    assert read(path, ["all"]).objectives == (name, "cost", "mass")


def test_a_count_is_an_objective_where_there_is_one_other(save):
    assert read(save(lines("{n},{m}", "features,error"))).objectives == ("features", "error")
    assert_refused(['"id"', "--objectives"], save(lines("{n},{m}", "id,error")))


def test_columns_named_as_objectives_are_preferred(save):
    table = read(save(lines("{m},{i},{c},{m}", "width,f1,f2,f3")))
    assert table.objectives == ("f1", "f2", "f3")


@pytest.mark.parametrize(
    "cells",
    [
        [f"2024-03-0{n}" for n in SHUFFLED],
        ["1a", "1b", "2a", "2c", "3d", "4e", "5f", "6b"],
        ["true", "false"] * 4,
        ["A7", "B2", "1040", "C9", "X", "Y", "Z", "W"],
        [""] * 8,
    ],
)
def test_dates_codes_and_flags_are_labels(save, cells):
    assert_is_the_front(read(save(with_column("tag", cells))))


def test_numbers_among_many_words_are_not_taken_for_labels(save):
    cells = [1.5, 2.5, 3.25, *["diverged"] * 5]
    assert_refused(["line 5", '"loss"'], save(with_column("loss", cells, first=False)), ["all"])


def test_equal_names_need_a_choice(save):
    path = save(with_column("mass", SCATTERED, first=False))
    assert_refused(['2 columns named "mass"'], path)
    assert_refused(["mass [2]", "mass [3]"], path, ["cost,mass"])
    assert_is_the_front(read(path, ["1,2"]), ("cost", "mass [2]"))


@pytest.mark.parametrize(
    "words", [["COST, NET , Mass"], ["cost, net", "mass (kg)"], ["2,3"], ["cost, net,3,"]]
)
def test_columns_go_by_any_case_without_units_or_by_position(save, words):
    table = read(save(lines("{name},{c},{m}", 'design,"Cost, net", Mass  (kg) ')), words)
    assert_is_the_front(table, ("Cost, net", "Mass (kg)"))


def test_maximised_columns_are_listed(save):
    assert read(save(CLEAN), maximize=["MASS"]).maximized == ("mass",)
    assert read(save(CLEAN), maximize=["all"]).maximized == ("cost", "mass")


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"objectives": ["cost,mas"]}, ['Did you mean "mass"']),
        ({"objectives": ["0,1"]}, ["count from 1"]),
        ({"objectives": ["cost"]}, ["two objectives"]),
        ({"objectives": ["cost,Cost"]}, ["twice"]),
        ({"objectives": ["cost,design"]}, ["line 2", '"D0" is not a number']),
        ({"maximize": ["design"]}, ["not among the objectives"]),
        ({"sheet": "1"}, ["no sheets"]),
        ({"where": ["cost"]}, ["compares nothing"]),
        ({"where": ["cost<"]}, ["not one condition"]),
        ({"where": ["cost<5 and mass<3"]}, ["repeat --where"]),
        ({"where": ["1<cost<5"]}, ["start with a column"]),
        ({"where": ["cost<mass"]}, ['"mass" is not a number']),
        ({"where": ["cost<5,000"]}, ["without a comma"]),
        ({"where": ["cost<5k"]}, ["bare number"]),
        ({"where": ["price<5"]}, ['no column "price"']),
        ({"where": ["cost<__import__('os').getpid()"]}, ["is not a number"]),
    ],
)
def test_a_wrong_choice_is_refused(save, options, words):
    assert_refused(words, save(CLEAN), **options)


@pytest.mark.parametrize(
    ("where", "expected"),
    [
        (["cost<3100.75"], [1, 3, 5]),
        ([" COST <= 3100.75 "], [1, 2, 3, 5]),
        (["cost>2e3", "'mass'>=8.5"], [2, 5, 6]),
        (["mass=8.5"], [6]),
        (["design==d4"], [4]),
        (['design != "D4"', "cost>5000"], [0, 7]),
    ],
)
def test_conditions_keep_rows_and_their_numbers(save, where, expected):
    table = read(save(CLEAN), where=where)
    assert rows(table) == expected
    assert skipped(table) == {"filtered": 8 - len(expected)}


def test_a_missing_value_meets_no_condition(save):
    path = save(with_column("p<0.05", [1, "", 3, "", 5, 6, 7, 8]))
    assert rows(read(path, ["cost,mass"], where=["p<0.05!=3"])) == [0, 4, 5, 6, 7]


def test_several_files_are_one_table_matched_by_name(save):
    first = save(CLEAN + f"Total,{sum(COST)},{sum(MASS)}\n", "a.csv")
    second = save(lines("{m};{c};{name}", "Mass;COST;design"), "b.csv")
    table = read([first, save("", "empty.csv"), second])
    np.testing.assert_array_equal(points(table), np.vstack([POINTS, POINTS]))
    assert rows(table) == [*range(8), *range(9, 17)]
    assert table.labels(np.array([10, 2])) == {
        "design": [NAMES[1], NAMES[2]],
        "file": [str(second), str(first)],
    }
    assert "empty.csv has no rows" in notes(table)


def test_files_with_other_columns_need_a_choice(save):
    paths = [save(CLEAN, "a.csv"), save(with_column("load", SCATTERED), "b.csv")]
    assert_refused(["a.csv", "b.csv", '"load"', "--objectives"], paths)
    assert_refused(["a.csv has no column"], paths[::-1], ["cost,load"])
    labels = read(paths, ["cost,mass"]).labels(np.array([0, 8]))
    assert (labels["design"], labels["load"]) == (["D0", ""], ["", "17"])


def test_files_in_other_units_are_refused(save):
    paths = [save(lines("{c},{m} " + unit, "cost,mass"), f"{unit}.csv") for unit in ("kg", "lb")]
    assert_refused(["different units"], paths)


@pytest.mark.parametrize("name", ["param_batch_size", "params_num_layers", "param_k", "config.lr"])
def test_a_setting_is_a_variable(save, name):
    assert_is_the_front(read(save(with_column(name, SCATTERED))))


def test_a_column_that_groups_the_rows_is_never_guessed_to_be_an_objective(save):
    table = read([save(with_column("load", SCATTERED))], by=["LOAD"])
    assert_is_the_front(table)
    assert table.notes == ()
    assert "file" in read([save(CLEAN), save(CLEAN, "b.csv")], by=["file"]).columns


@pytest.mark.parametrize("stream", [False, True])
def test_a_condition_may_name_the_file(tmp_path, stream):
    paths = [tmp_path / f"{name}.parquet" for name in "abc"]
    for path in paths:
        pq.write_table(pa.table({"cost": COST, "mass": MASS}), path)
    assert rows(read(paths, where=[f"file={paths[1]}"], stream=stream)) == [*range(8, 16)]
    others = read(paths, where=[f"File!={paths[1]}", "cost<1000"], stream=stream)
    assert rows(others) == [3, 19]
    assert_refused(["= or !="], paths, where=["file<3"], stream=stream)


def test_a_streamed_label_that_repeats_is_held_once(tmp_path):
    every = np.arange(20_000)
    groups = [f"group {row % 3}" for row in every]
    pq.write_table(pa.table({"a": every / 7, "b": -every / 7, "g": groups}), tmp_path / "a.parquet")
    texts = read(tmp_path / "a.parquet", stream=True).texts("g", every[1:])
    assert texts == groups[1:]
    assert len(set(map(id, texts))) == 3


def test_one_column_is_enough_for_a_curve(save):
    assert points(read([save(lines("{m}"))], curve=(None, None))).ravel().tolist() == MASS


@pytest.mark.parametrize("cell", ["tensor(0.5)", "np.float64(0.5)"])
def test_numbers_as_python_prints_them_are_not_left_out_silently(save, cell):
    table = read([save(with_column("loss", [cell] * len(MASS)))])
    assert any('Left out "loss"' in note for note in table.notes)


def test_one_file_is_not_said_to_have_a_column_that_names_it(save):
    with pytest.raises(InputError, match="Choose from") as refusal:
        read([save(CLEAN)], by=["nothing"])
    assert "file" not in str(refusal.value)
