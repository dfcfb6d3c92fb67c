import pytest

from tests.tables.front import assert_refused, notes, points, read

BODY = "a,1000,100,60\nb,1500,170,80\nc,2000,210,92\nd,4000,390,94\n"
VALUES = [[1000, 100, 60], [1500, 170, 80], [2000, 210, 92], [4000, 390, 94]]


@pytest.mark.parametrize(
    "text",
    [
        "design,2030,2040,2050\n" + BODY,
        ",2030,2040,2050\n" + BODY,
        "2030,2050\n1.5,9\n3,5\n7,4\n",
    ],
)
def test_years_above_other_numbers_need_a_flag(save, text):
    path = save(text)
    assert_refused(["--header", "--no-header"], path)
    assert read(path, ["all"], header=True).objectives[0] == "2030"
    assert len(points(read(path, header=False))) == text.count("\n")


@pytest.mark.parametrize(
    "text", ["load,10,20,50\n" + BODY, "1950,2100\n2200,1800\n2600,1700\n3100,1650\n"]
)
def test_a_first_row_that_may_be_names_gets_a_note(save, text):
    table = read(save(text))
    assert len(points(table)) == text.count("\n")
    assert "--header" in notes(table)


def test_a_first_row_with_a_label_like_the_others_gets_no_note(save):
    assert "--header" not in notes(read(save("D1,1.5,9\nD2,3,5\nD3,7,4\n")))


@pytest.mark.parametrize("top", ["Design,Cost,,Efficiency", "Design,Cost,Cost,Efficiency"])
def test_two_rows_of_names_are_joined_where_only_some_columns_have_both(save, top):
    table = read(save(f"{top}\n,capex,opex,\n{BODY}"), ["all"])
    assert table.columns == ("Design", "Cost capex", "Cost opex", "Efficiency")
    assert points(table).tolist() == VALUES


def test_a_header_may_start_like_a_comment(save):
    table = read(save("% loss,cost\n100,1.5\n40,2\n15,3\n"), header=True)
    assert table.objectives == ("% loss", "cost")
    assert points(table).tolist() == [[100, 1.5], [40, 2], [15, 3]]


def test_files_must_agree_in_their_rows_of_units(save):
    first = save("name,mass,cost\n,kg,EUR\na,1,100\nb,2,40\n", "a.csv")
    same = save("name,Cost,Mass\n,[EUR],[kg]\nc,10,7\n", "b.csv")
    silent = save("name,mass,cost\nd,9,8\n", "c.csv")
    assert points(read([first, same, silent])).tolist() == [[1, 100], [2, 40], [7, 10], [9, 8]]
    other = save("name,mass,cost\n,g,EUR\nc,7000,10\n", "d.csv")
    assert_refused(['"mass"', '"kg" and "g"'], [first, other])


def test_the_numbered_header_of_pandas_draws_a_note_above_a_few_rows_too(save):
    assert "--header" in notes(read(save("0,1,2\n0.5,1.5,2.5\n1.5,0.7,2.1\n")))
