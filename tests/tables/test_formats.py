import datetime
import gzip
import io
import json
import pickle
import tarfile
import zipfile

import matio
import numpy as np
import openpyxl
import pandas as pd
import pytest
import scipy.io

from tests.tables.front import (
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
    skipped,
)

FRAME = pd.DataFrame({"design": NAMES, "cost": COST, "mass": MASS})
RECORDS = FRAME.to_dict("records")
GRID = [list(FRAME), *FRAME.to_numpy().tolist()]


@pytest.mark.parametrize(
    "text",
    [
        *(FRAME.to_json(orient=o) for o in ("records", "columns", "index", "split", "table")),
        FRAME.to_json(orient="records", lines=True),
        *(FRAME.set_index("design").to_json(orient=o) for o in ("columns", "index")),
        json.dumps(FRAME.to_dict("list")),
        FRAME.assign(design=list("ABCDEFGH")).to_json(orient="split"),
        json.dumps(GRID),
        json.dumps({"version": 2, "tags": ["a"], "run": {"seed": 1, "results": RECORDS}}),
        json.dumps({"objectives": ["cost", "mass"], "points": POINTS.tolist()}),
        json.dumps([{"cost": f"${c:,}", "mass": str(m)} for c, m in POINTS.tolist()]),
        json.dumps([RECORDS[0], *({k.upper(): v for k, v in r.items()} for r in RECORDS[1:])]),
    ],
)
def test_the_usual_json_shapes_are_one_table(save, text):
    table = read(save(text, "results"))
    assert not any("--header" in note for note in table.notes)
    assert_is_the_front(table)
    if "D0" in text and "index" not in text:
        assert NAMES in table.labels(np.arange(8)).values()


@pytest.mark.parametrize(
    ("value", "objectives"),
    [
        (POINTS.tolist(), ("f1", "f2")),
        ({"F": POINTS.tolist(), "X": (POINTS / 7).tolist()}, ("F_0", "F_1")),
        (
            [{"variables": [c / 7, m / 7], "objectives": [c, m]} for c, m in POINTS.tolist()],
            ("objectives_0", "objectives_1"),
        ),
        ([{"m": {"cost": c, "mass": m}} for c, m in POINTS.tolist()], ("m.cost", "m.mass")),
        (dict(zip(NAMES, POINTS.tolist(), strict=True)), ("values_0", "values_1")),
    ],
)
def test_vectors_and_objects_in_json_become_columns(save, value, objectives):
    assert_is_the_front(read(save(json.dumps(value), "a.json")), objectives)


def test_json_with_two_tables_needs_a_choice(save):
    path = save(json.dumps({"all": RECORDS * 2, "front": RECORDS}), "a.json")
    assert_refused(['"all"', '"front"', "--sheet"], path)
    assert_is_the_front(read(path, sheet="front"))


def test_nulls_and_absent_keys_are_missing_values(save):
    records = [*RECORDS, {"cost": None, "mass": 1}, {"cost": 1}, {"cost": float("nan"), "mass": 1}]
    assert skipped(read(save(json.dumps(records), "a.json"))) == {"missing": 3}


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ('[{"a": 1, "b": 2},\n]', ["line 2", "not valid JSON"]),
        ('{"a": 1, "b": 2}\n\n{"a": 2, "b": 1}\n{"a": true, "b": 3}', ["line 4", '"a"']),
        ('[{"a": 1, "b": 2, "a": 3}]', ['"a" twice']),
        ("[[1, 2], [3]]", ["row 1", "1 cell"]),
        ('{"a": [1, 2, 3], "b": [2, 1]}', ["differ in length"]),
        ("[1, 2, 3]", ["two objectives"]),
        ('[[1, 2], {"a": 1}]', ["shape of a table"]),
        ('"text"', ["shape of a table"]),
        ("[]", ["no rows"]),
        ("{}", ["no rows"]),
    ],
)
def test_faulty_json_is_refused(save, text, words):
    assert_refused(words, save(text, "a.json"))


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, grid in sheets.items():
        sheet = book.create_sheet(name)
        for row in grid:
            sheet.append(row)
    sink = io.BytesIO()
    book.save(sink)
    return sink.getvalue()


def test_a_workbook_is_read_between_its_title_and_total(save):
    total = [None, "Total", sum(COST), sum(MASS)]
    grid = [[], ["Study"], [], *([None, *row] for row in GRID), [], total]
    table = read(save(workbook(Notes=[["Read me"]], Data=grid), "a.xlsx"))
    assert_is_the_front(table)
    assert table.labels(np.arange(8)) == {"design": NAMES}
    assert 'sheet "Data"' in notes(table)


def test_a_workbook_with_two_tables_needs_a_sheet(save):
    path = save(workbook(Old=GRID[:4], New=GRID), "a.xlsx")
    assert_refused(['"Old"', '"New"', "--sheet"], path)
    assert_refused(['"Newer"', '"Old"'], path, sheet="Newer")
    for sheet in ("new", "2"):
        assert_is_the_front(read(path, sheet=sheet))


@pytest.mark.parametrize("cell", ["heavy", datetime.date(2024, 5, 12), "12,5"])
def test_a_workbooks_odd_cell_is_named_by_its_row(save, cell):
    grid = [[], ["cost", "mass"], [1.5, 2.654], [2.5, cell], [3.5, 1.125]]
    assert_refused(["row 4 of the sheet", '"mass"'], save(workbook(A=grid), "a.xlsx"))


@pytest.mark.parametrize(
    ("name", "written"),
    [
        ("a.xlsx", lambda grid: workbook(A=grid)),
        ("a.json", json.dumps),
        ("a.txt", lambda grid: "\n".join("\t".join(map(str, row)) for row in grid)),
    ],
)
def test_a_point_that_may_group_thousands_gets_a_note(save, name, written):
    path = save(written([["cost", "mass"], ["2.160", 7], ["4.400", 5], ["9.050", 3]]), name)
    assert points(read(path))[:, 0].tolist() == [2.16, 4.4, 9.05]
    assert "--decimal comma" in notes(read(path))
    assert points(read(path, decimal=","))[:, 0].tolist() == [2160, 4400, 9050]


def test_a_workbooks_own_numbers_leave_no_doubt_about_the_mark(save):
    grid = [["cost", "mass"], [2.161, 7], [4.402, 5], ["n/a", 4], [9.053, 3]]
    assert "--decimal" not in notes(read(save(workbook(A=grid), "a.xlsx")))


def test_numbers_stored_as_text_are_read(save):
    grid = [GRID[0], ["D0", "5200.5", " 6.5"], *GRID[2:]]
    assert_is_the_front(read(save(workbook(A=grid), "a.xlsx")))


def test_a_damaged_workbook_is_refused(save):
    assert_refused(["damaged"], save(workbook(A=GRID)[:-300], "a.xlsx"))
    assert_refused(["password"], save(b"\xd0\xcf\x11\xe0" + bytes(600), "a.xlsx"))


@pytest.mark.parametrize("array", [POINTS, np.asfortranarray(POINTS), POINTS.astype(">f4")])
def test_npy_matrices_are_read_in_any_layout(tmp_path, array):
    np.save(tmp_path / "a.npy", array)
    assert_is_the_front(read(tmp_path / "a.npy"), ("f1", "f2"))


def test_npy_records_keep_their_names(tmp_path):
    np.save(tmp_path / "a.npy", np.rec.fromarrays([NAMES, COST, MASS], names=list(FRAME)))
    assert_is_the_front(read(tmp_path / "a.npy"))


def test_an_npz_of_several_arrays_needs_a_choice(tmp_path):
    np.savez(tmp_path / "a.npz", X=POINTS / 7, F=POINTS)
    assert_refused(['"X"', "--sheet"], tmp_path / "a.npz")
    assert_is_the_front(read(tmp_path / "a.npz", sheet="F"), ("f1", "f2"))


@pytest.mark.parametrize(
    ("array", "word"), [(np.ones((2, 2, 2)), "shape"), (POINTS * 1j, "complex"), (COST, "two")]
)
def test_other_arrays_are_refused(tmp_path, array, word):
    np.save(tmp_path / "a.npy", array)
    assert_refused([word], tmp_path / "a.npy")


class Tripwire:
    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return self.path.touch, ()


def test_no_reader_unpickles(tmp_path, save):
    tripwire = Tripwire(tmp_path / "unpickled")
    np.save(tmp_path / "objects.npy", np.array([[tripwire, 1]], dtype=object))
    for path in (tmp_path / "objects.npy", save(pickle.dumps(tripwire), "pickle.npy")):
        assert_refused(["pickle"], path)
    assert not tripwire.path.exists()


@pytest.mark.parametrize("options", [{}, {"do_compression": True}, {"format": "4"}])
def test_a_mat_files_only_matrix_is_read(tmp_path, options):
    scipy.io.savemat(tmp_path / "a.mat", {"F": POINTS, "seed": 1.0, "note": "x"}, **options)
    assert_is_the_front(read(tmp_path / "a.mat"), ("f1", "f2"))


def test_a_mat_files_vectors_are_columns(tmp_path):
    scipy.io.savemat(tmp_path / "a.mat", {"cost": COST, "mass": MASS})
    assert_is_the_front(read(tmp_path / "a.mat"))


def test_a_mat_file_with_two_matrices_needs_a_choice(tmp_path):
    scipy.io.savemat(tmp_path / "a.mat", {"x": POINTS / 7, "fval": POINTS})
    assert_refused(['"x"', '"fval"', "--sheet"], tmp_path / "a.mat")
    np.testing.assert_array_equal(points(read(tmp_path / "a.mat", sheet="fval")), POINTS)


def test_mat_files_that_cannot_be_read_get_a_remedy(tmp_path, save):
    header = b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\x02IM"
    assert_refused(["7.3", "-v7"], save(header.ljust(512, b"\0") + b"\x89HDF", "a.mat"))
    scipy.io.savemat(tmp_path / "b.mat", {"result": {"F": POINTS}})
    assert_refused(["no matrix"], tmp_path / "b.mat")
    scipy.io.savemat(tmp_path / "c.mat", {"F": POINTS})
    assert_refused(["damaged"], save((tmp_path / "c.mat").read_bytes()[:-20], "d.mat"))


SIDEWAYS = [list(column) for column in zip(*GRID, strict=True)]


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("a.csv", FRAME.set_index("design").T.to_csv()),
        ("a.txt", "# runs\n" + FRAME.set_index("design").T.to_csv(sep=";", decimal=",")),
        ("a.xlsx", workbook(A=SIDEWAYS)),
        ("a.json", json.dumps(SIDEWAYS)),
        ("b.json", FRAME.set_index("design").T.reset_index().to_json(orient="records")),
        ("a.parquet", FRAME.set_index("design").T.to_parquet()),
    ],
    ids=lambda value: value if len(value) < 10 else "",
)
def test_a_table_on_its_side_is_transposed_with_its_names(save, name, content):
    table = read(save(content, name), transpose=True)
    assert_is_the_front(table)
    assert list(table.labels(np.arange(8)).values()) == [NAMES]


@pytest.mark.parametrize(
    ("name", "write"),
    [
        ("a.npy", np.save),
        ("a.txt", np.savetxt),
        ("a.mat", lambda path, matrix: scipy.io.savemat(path, {"F": matrix})),
    ],
)
def test_a_matrix_on_its_side_may_be_wider_than_the_limit_on_columns(tmp_path, name, write):
    front = np.random.default_rng(0).random((17_000, 2))
    write(tmp_path / name, front.T)
    np.testing.assert_array_equal(points(read(tmp_path / name, transpose=True)), front)
    assert_refused(["--transpose"], tmp_path / name)


def test_a_fault_in_a_transposed_file_is_placed_by_its_field(save):
    path = save("cost,1.5,2.5,3.5,4.5\nmass,9.5,4.5,heavy,1.5\n")
    assert_refused(["field 4", '"heavy"'], path, transpose=True)
    assert_refused(["line 1", "3 cells"], save("cost,1,2\nmass,9,4,1\n"), transpose=True)


def archive(*names):
    sink = io.BytesIO()
    with zipfile.ZipFile(sink, "w") as packed:
        for name in names:
            packed.writestr(name, "x")
    return sink.getvalue()


def written(write):
    write(sink := io.BytesIO())
    return sink.getvalue()


def tar(sink):
    with tarfile.open(fileobj=sink, mode="w:gz") as packed:
        packed.addfile(tarfile.TarInfo("a.csv"))


UNREAD = [
    ("YAML", "runs", "# results\n---\nruns:\n  - cost: 1\n    mass: 2\n"),
    ("YAML", "runs", "- - 1\n  - 2\n- - 2\n  - 1\n"),
    ("YAML", "runs.yaml.gz", gzip.compress(b"cost: [1, 2]\nmass: [2, 1]\n")),
    ("TOML", "runs.toml", "cost = [1, 2]\n"),
    ("XML", "runs", "<runs>\n <run cost='1' mass='2'/>\n</runs>"),
    ("HTML", "runs", FRAME.to_html()),
    *(("pickle", "runs", pickle.dumps(RECORDS, protocol)) for protocol in (0, 5)),
    ("pickle", "runs.pt", archive("archive/data.pkl", "archive/version")),
    ("Word", "runs.docx", archive("[Content_Types].xml", "word/document.xml")),
    ("SQLite", "runs.db", b"SQLite format 3\0" + bytes(99)),
    ("HDF5", "runs.h5", b"\x89HDF\r\n\x1a\n" + bytes(99)),
    ("Feather", "runs", written(FRAME.to_feather)),
    ("R's", "runs.rds", gzip.compress(b"X\n\0\0\0\x03")),
    ("tar", "runs.tar.gz", written(tar)),
    ("PDF", "runs.pdf", "%PDF-1.7\n1 0 obj\n"),
]


@pytest.mark.parametrize(("word", "name", "content"), UNREAD, ids=[case[0] for case in UNREAD])
def test_a_format_that_is_not_read_is_refused_by_its_name(save, word, name, content):
    assert_refused([word, "is not read. "], save(content, name), ["cost,mass"])


@pytest.mark.parametrize("name", ["ORC", "- name", "<b>", "CDF", "X"])
def test_a_table_that_starts_a_little_like_another_format_is_read(save, name):
    assert_is_the_front(read(save(FRAME.rename(columns={"design": name}).to_csv(index=False))))


def test_a_matrix_is_read_beside_objects_that_scipy_cannot_list(tmp_path):
    matio.save_to_mat(str(tmp_path / "a.mat"), {"T": FRAME, "F": POINTS}, version="v7")
    assert_is_the_front(read(tmp_path / "a.mat"), ("f1", "f2"))
    matio.save_to_mat(str(tmp_path / "b.mat"), {"T": FRAME}, version="v7")
    assert_refused(["no matrix", "Tables"], tmp_path / "b.mat")


@pytest.mark.parametrize("names", [("FEA1", "FEA2"), ("<E>", "<M>")])
def test_a_header_that_starts_as_another_format_does_is_read(save, names):
    assert_is_the_front(read(save(lines("{c}\t{m}", "\t".join(names)))), names)
