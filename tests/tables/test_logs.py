"""Files that programs write: logs that are still growing, saved Series, mixed units and codes."""

import numpy as np
import pandas as pd
import pytest
import scipy.io

from kpi.errors import InputError
from kpi.tables import read_objectives
from tests.tables.front import (
    CLEAN,
    COST,
    MASS,
    POINTS,
    assert_is_the_front,
    assert_refused,
    lines,
    notes,
    points,
    read,
    rows,
)


@pytest.mark.parametrize(
    ("form", "header", "last"),
    [
        ("{c},{m},\"{{'a': 1, 'b': 2}}\"", "cost,mass,config", "1,1,\"{'a': 1, 'b': 2}\""),
        ("{name}\t{c}\t{m:.4f}", "design\tcost\tmass", "D9\t1.5\t10.2500"),
        ("{c:.6e} {m:.6e}", "cost mass", "1.000000e+03 2.500000e+01"),
        ('{{"cost": {c}, "mass": {m}}}', None, '{"cost": 1, "mass": 12}'),
    ],
)
def test_a_last_line_is_left_out_wherever_it_breaks_off(save, form, header, last):
    for length in range(1, len(last)):
        table = read(save(lines(form, header) + last[:length]), ["cost,mass"])
        # Where only a label is missing, both numbers are whole.
        if last[:length] != "1,1,":
            np.testing.assert_array_equal(points(table), POINTS, last[:length])
    assert "still being written" in notes(table)
    assert len(points(read(save(lines(form, header) + last), ["cost,mass"]))) == 9


@pytest.mark.parametrize("last", ["D8,9000,4", "D8,9000,4.1", '"D\n8",9000,4'])
def test_a_whole_last_line_needs_no_line_end(save, last):
    assert rows(read(save(CLEAN + last))) == list(range(9))


@pytest.mark.parametrize(
    "cells", [[9000, 7400, 5100, 3300, 2750], [91.237, 74.412, 51.062, 33.5, 27.583]]
)
def test_a_last_number_that_may_be_cut_short_is_pointed_out(save, cells):
    text = "cost,mass\n" + "\n".join(f"{row}.5,{cell}" for row, cell in enumerate(cells))
    assert not read(save(text)).notes
    for lost in range(1, len(str(cells[-1]))):
        assert "Line 6 has no line end" in notes(read(save(text[:-lost])))
        assert "line end" not in notes(read(save(text[:-lost] + "\n")))


@pytest.mark.parametrize("name", [None, "inertia"])
@pytest.mark.parametrize(
    "write",
    [
        pd.Series.to_csv,
        pd.Series.to_excel,
        pd.Series.to_json,
        lambda series, path: series.to_json(path, orient="split"),
    ],
)
@pytest.mark.parametrize(
    ("index", "is_x"),
    [(range(8), False), ([1, 2, 4, 8, 16, 32, 64, 99], True), ([7, 3, 5, 0, 1, 2, 6, 4], False)],
)
def test_a_saved_series_is_a_curve_along_an_index_that_rises(tmp_path, name, write, index, is_x):
    write(pd.Series(MASS, index, name=name), path := tmp_path / "series.xlsx")
    expected = np.column_stack([index, MASS] if is_x else [MASS])
    np.testing.assert_array_equal(points(read([path], curve=(None, None))), expected)


@pytest.mark.parametrize("index", [pd.Index(range(1, 9), name="k"), list("abcdefgh")])
def test_the_header_of_a_nameless_series_is_no_point(save, index):
    table = read([save(pd.Series(MASS, index).to_csv())], curve=(None, None))
    assert points(table)[:, -1].tolist() == MASS


@pytest.mark.parametrize(("form", "header"), [("{i},{m},", ",0,"), ("{i},{m}", ",0.0")])
def test_a_series_keeps_its_header_through_a_spreadsheet(save, form, header):
    assert rows(read([save(lines(form, header))], curve=(None, None))) == list(range(8))


def test_a_printed_series_is_read(save):
    table = read([save(str(pd.Series(MASS, name="mass")))], curve=(None, None))
    assert points(table)[:, -1].tolist() == MASS


@pytest.mark.parametrize("index", [False, True])
def test_a_0_that_may_name_a_series_is_asked_about(save, index):
    series = pd.Series(MASS, pd.Index(list("abcdefgh"), name="part"))
    with pytest.raises(InputError, match="--header"):
        read([save(series.to_csv(index=index))], curve=(None, None))
    assert len(points(read([save("0\n3\n6.5\n8\n9\n")], curve=(None, None)))) == 5


def sizes(cells):
    return "size;mass\n" + "".join(f"{cell};{9 - row}\n" for row, cell in enumerate(cells))


@pytest.mark.parametrize(
    ("cells", "values"),
    [
        (["850ms", "6.5 s", "2.5min", "2h", "12µs", "0"], [0.85, 6.5, 150, 7200, 12e-6, 0]),
        (["45s", "1m30s", "1h 2m 3s", "2m"], [45, 90, 3723, 120]),
        (["0:45.5", "1:02:03", "1 day, 0:00:05", "0 days 00:01:00"], [45.5, 3723, 86405, 60]),
        (["512 B", "1,5 kB", "2 MiB", "1 GB"], [512, 1500, 2 * 2**20, 1e9]),
        (["950", "1.2K", "3M", "2G"], [950, 1200, 3e6, 2e9]),
        (["350M", "1.3B", "7B"], [350e6, 1.3e9, 7e9]),
        (["900 g", "5 kg", "1.5 t"], [900, 5000, 1.5e6]),
    ],
)
def test_mixed_units_are_converted(save, cells, values):
    table = read(save(sizes(cells)), ["size,mass"])
    assert points(table)[:, 0].tolist() == pytest.approx(values, rel=1e-15)


@pytest.mark.parametrize(
    "cells", [["512B", "4.5K", "2M"], ["5 s", "3 kg", "2 s"], ["5s", "3", "2h"]]
)
def test_units_that_do_not_convert_are_refused(save, cells):
    assert_refused(["line", '"size"'], save(sizes(cells)), ["size,mass"])


def test_a_limit_on_mixed_units_has_a_unit_of_its_own(save):
    path = save(sizes(["850ms", "6.5s", "2.5min", "2h"]))
    assert rows(read(path, where=["size<=2.5min", "size>900ms"])) == [1, 2]
    assert_refused(['"size<10s"'], path, where=["size<10"])


def test_files_and_streamed_parts_are_converted_to_the_first_unit(tmp_path):
    paths = [tmp_path / "a.parquet", tmp_path / "b.parquet"]
    for path, cells in zip(paths, (["5 ms", "7 ms"], ["2 s"]), strict=True):
        pd.DataFrame({"time": cells, "mass": 1}).to_parquet(path)
    for stream in (False, True):
        assert points(read(paths, stream=stream))[:, 0].tolist() == [5, 7, 2000]


@pytest.mark.parametrize(
    ("name", "cells"),
    [
        ("suite", ["101.sort", "101.scan", "205.sort"]),
        ("suite", ["2mm", "3mm", "gemm"]),
        ("batch", ["32", "64", "auto"]),
        ("version", ["1.10", "1.1", "1.2"]),
        ("py", ["3.10", "3.1", "3.9"]),
        ("py", ["3.1", "3.10", "3.9"]),
        ("part", ["007", "07", "7"]),
        ("input", ["720p", "720i", "4k"]),
    ],
)
def test_a_code_that_starts_like_a_number_is_compared_as_text(save, name, cells):
    path = save(f"{name},cost,mass\n" + "".join(f"{cell},1,2\n" for cell in cells))
    assert rows(read(path, ["cost,mass"], where=[f"{name}={cells[0]}"])) == [0]
    assert rows(read(path, ["cost,mass"], where=[f"{name}!={cells[0]}"])) == [1, 2]


def test_two_spellings_of_a_number_are_pointed_out_and_can_both_be_matched(save):
    path = save("rate,cost,mass\n0.1,1,2\n0.10,1,2\n0.20,1,2\n")
    (note,) = read(path, ["cost,mass"], where=["rate=0.1"]).notes
    assert note.endswith("To match both, write 0.1000.")
    assert rows(read(path, ["cost,mass"], where=["rate=0.1000"])) == [0, 1]
    assert rows(read(path, ["cost,mass"], where=["rate=0.2"])) == [2]


@pytest.mark.parametrize("shape", [(8, 3), (3, 8), (20, 2), (2, 2)])
def test_vectors_beside_a_matrix_are_read_by_name_and_never_passed_over(tmp_path, shape):
    matrix = np.random.default_rng(0).random(shape)
    variables = {"knobs": matrix, "cost": COST, "mass": MASS, "history": np.arange(5.0)}
    scipy.io.savemat(path := tmp_path / "a.mat", variables)
    assert_is_the_front(read(path, ["Cost,mass"]))
    assert_refused(["--objectives", '"cost"'], path)
    np.testing.assert_array_equal(points(read(path, sheet="knobs")), matrix)


def test_a_matrix_takes_its_rows_marks_from_a_vector_and_not_its_bounds(tmp_path):
    variables = {"F": POINTS, "feasible": np.arange(8) != 3, "lb": [0.0, 0], "ub": [1.0, 1]}
    scipy.io.savemat(tmp_path / "a.mat", variables)
    table = read(tmp_path / "a.mat")
    assert (table.objectives, rows(table)) == (("F_1", "F_2"), [0, 1, 2, 4, 5, 6, 7])


def test_a_study_is_asked_nothing(save):
    path = save(lines("{c},{m},0.{n},{i}", "cost,accuracy,drag,g1"))
    assert read_objectives(path)[1:] == (("cost", "accuracy", "drag"), ())
    with pytest.raises(InputError, match=r"may be 1\.5 or 1500.*plain numbers\.$"):
        read_objectives(save(sizes(["900", "1.500"])))


@pytest.mark.parametrize("start", [0, 1])
def test_a_studys_run_may_begin_with_a_running_number(save, start):
    points = [[n / 8, 1 - n / 8] for n in range(8)]
    text = "".join(f"{n} {a} {b}\n" for n, (a, b) in enumerate(points, start))
    for header in ("", "n cost mass\n"):
        assert read_objectives(save(header + text))[0].tolist() == points
