import csv
import io
import json
import subprocess
import sys

import numpy as np
import openpyxl
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from kpi import find_knees
from tests.cli.running import answer, find


def knee_rows(*words):
    return [knee["row"] for knee in answer(*words)["knees"]]


# Two straight stretches that meet at row 20, so that this row is the one knee.
KNEE = 20
COST = np.concatenate([np.linspace(1000, 3000, 21), np.linspace(3000, 9000, 21)[1:]])
MASS = np.concatenate([np.linspace(50, 20, 21), np.linspace(20, 10, 21)[1:]])
NAMES = [f"D{row}" for row in range(41)]


@pytest.fixture
def save(tmp_path):
    def save(name="results.csv", **columns):
        with (tmp_path / name).open("w", newline="", encoding="utf-8") as file:
            csv.writer(file).writerows([columns, *zip(*columns.values(), strict=True)])
        return tmp_path / name

    return save


@pytest.fixture
def designs(save):
    return save(design=NAMES, cost=COST, mass=MASS)


def test_the_table_names_the_objectives_the_row_and_its_label(designs):
    run = find(designs)
    assert (run.status, run.err) == (0, "")
    for words in ("cost (minimised)", "mass (minimised)", "41 read", "row 20 (D20)"):
        assert words in run.out


def test_json_has_the_knees_their_labels_and_reasons(save):
    path = save(design=[*NAMES, "x", "y"], cost=[*COST, 9999, 1], mass=[*MASS, 99, ""])
    result = answer(path, "--method", "kpitu")
    (knee,) = result.pop("knees")
    pick = result.pop("pick")
    assert (pick["row"], pick["kind"], pick["labels"]) == (KNEE, "knee", {"design": "D20"})
    assert result == {
        "shortlist": [],
        "method": "kpitu",
        "objectives": ["cost", "mass"],
        "maximized": [],
        "rows_read": 43,
        "rows_skipped": {"missing": 1, "dominated": 1},
        "warnings": [],
    }
    assert (knee["rank"], knee["row"], knee["values"]) == (1, KNEE, [3000, 20])
    assert knee["score"] == pytest.approx(2000 / 8000 + 10 / 40)
    assert knee["labels"] == {"design": "D20"}
    assert [standing["best"] for standing in knee["reason"]["objectives"]] == [1000, 10]


def test_csv_goes_to_standard_output_and_the_rest_to_standard_error(save):
    run = find(save(id=range(41), cost=COST, mass=MASS), "--format", "csv")
    (knee,) = csv.DictReader(io.StringIO(run.out))
    assert list(knee.values())[:5] == ["1", "20", "20", "3000", "20"]
    assert list(knee)[:6] == ["rank", "row", "id", "cost", "mass", "score"]
    assert 'Left out "id"' in run.err
    assert "cost (minimised)" in run.err


def test_order_repeats_and_units_do_not_move_the_knee(save):
    order = np.random.default_rng(0).permutation(np.tile(np.arange(41), 2))
    rows = knee_rows(save(cost=COST[order] / 1000, mass=MASS[order] * 2.2 + 5))
    assert rows == [order.tolist().index(KNEE)]


@pytest.mark.parametrize(
    ("signs", "flags"),
    [
        ((1, -1), ["--maximize", "b"]),
        ((-1, -1), ["--maximise", "A,b"]),
        ((-1, -1), ["--maximize", "all"]),
    ],
)
def test_maximised_objectives_give_their_negated_twins_knee(save, signs, flags):
    result = answer(save(a=signs[0] * COST, b=signs[1] * MASS), *flags)
    assert [knee["values"] for knee in result["knees"]] == [[3000 * signs[0], 20 * signs[1]]]
    assert result["warnings"] == []


@pytest.mark.parametrize(
    ("columns", "rows"),
    [
        ({"a": [1.5], "b": [2.5]}, [0]),
        ({"a": [1.5, 2.5], "b": [2.5, 1.5]}, []),
        ({"a": range(21), "b": range(40, -1, -2)}, []),
        ({"a": COST, "b": MASS, "safety": [1.5] * 41}, [KNEE]),
    ],
)
def test_tiny_flat_and_constant_fronts_are_answered_in_every_format(save, tmp_path, columns, rows):
    path = save(**columns)
    result = answer(path, "--output", tmp_path / "k.parquet")
    assert [knee["row"] for knee in result["knees"]] == rows
    assert pq.read_table(tmp_path / "k.parquet")["row"].to_pylist() == [result["pick"]["row"]]
    assert find(path, "--output", tmp_path / "k.xlsx").err
    assert len(find(path, "--format", "csv").out.splitlines()) == 2


def test_conditions_limit_the_search_and_keep_row_numbers(designs):
    result = answer(designs, "--where", "cost>=1450", "--where", "mass>11.2")
    assert [knee["row"] for knee in result["knees"]] == [KNEE]
    assert result["rows_skipped"] == {"filtered": 5 + 3}
    run = find(designs, "--where", "cost<1")
    assert run.status == 2
    assert "filtered: 41" in run.err


def test_the_searchs_flags_reach_it(designs):
    assert len(knee_rows(designs, "--method", "mmd", "--count", 3)) == 3
    assert knee_rows(designs, "--divisions", 8, "--device", "cpu") == [KNEE]
    assert answer(designs, designs)["rows_skipped"] == {"repeated": 41}
    assert answer(designs, designs, "--keep-dominated")["rows_skipped"] == {}
    assert 0.5 < answer(designs, "--stability")["knees"][0]["stability"] <= 1


def test_the_reading_flags_reach_the_reader(tmp_path):
    rows = (
        f"{c:,.0f}:{m:.1f}\n".translate(str.maketrans(".,", ",."))
        for c, m in zip(COST, MASS, strict=True)
    )
    (tmp_path / "a.txt").write_text("2023:2024\n" + "".join(rows), encoding="cp500")
    flags = ["--separator", ":", "--decimal", "comma", "--header", "--encoding", "cp500"]
    assert answer(tmp_path / "a.txt", *flags)["knees"][0]["values"] == [3000, 20]


HOSTILE = ["=1+1", "+cmd", "-2+3", "@SUM(A1)", "{=1+1}", "<script>", "50%_a&b", "http://a.example"]


@pytest.fixture
def hostile(save):
    labels = {f"={place}": [text] * 41 for place, text in enumerate(HOSTILE)}
    return save(**labels, code=["007"] * 41, rank=[3] * 41, cost=COST, mass=-MASS), [
        *("--objectives", "cost,mass", "--maximize", "mass", "--output")
    ]


def test_labels_stay_text_in_a_workbook(hostile, tmp_path):
    path, flags = hostile
    assert find(path, *flags, tmp_path / "k.xlsx").status == 0
    header, knee = openpyxl.load_workbook(tmp_path / "k.xlsx").active.iter_rows()
    assert [cell.value for cell in knee[:14]] == [1, KNEE, *HOSTILE, "007", 3, 3000, -20]
    assert all(cell.data_type != "f" and not cell.hyperlink for cell in (*header, *knee))


def test_formulas_are_disarmed_in_csv_and_numbers_are_not(hostile, tmp_path):
    path, flags = hostile
    assert find(path, *flags, tmp_path / "k.csv").status == 0
    header, knee = csv.reader((tmp_path / "k.csv").read_text().splitlines())
    assert header[:3] == ["knee_rank", "row", "'=0"]
    assert knee[2:14] == [*(f"'{t}" for t in HOSTILE[:4]), *HOSTILE[4:], "007", "3", "3000", "-20"]


def test_parquet_and_json_keep_labels_as_they_are(hostile, tmp_path):
    path, flags = hostile
    printed = answer(path, *flags, tmp_path / "k.json")
    assert json.loads((tmp_path / "k.json").read_text()) == printed
    assert list(printed["knees"][0]["labels"].values()) == [*HOSTILE, "007", 3]
    find(path, *flags, tmp_path / "k.parquet")
    (knee,) = pq.read_table(tmp_path / "k.parquet").to_pylist()
    assert list(knee.values())[:14] == [1, KNEE, *HOSTILE, "007", 3, 3000, -20]


def test_control_characters_never_reach_the_terminal(save):
    columns = {"design": ["\x1b[2J"] * 41, "co\x1bst": COST}
    for mass in (MASS, [*MASS[:40], "\x1b[2J"]):
        run = find(save(**columns, mass=mass), "--encoding", "utf-8")
        assert "\\x1b[2J" in run.out + run.err
        assert "\x1b" not in run.out + run.err


def test_the_plot_has_the_rows_labels(designs, tmp_path):
    assert find(designs, "--plot", tmp_path / "k.html").status == 0
    assert "D33" in (tmp_path / "k.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("flags", "word"),
    [
        (["--output", "k.txt"], ".xlsx"),
        (["--output", "absent/k.csv"], "no folder"),
        (["--plot", "k.bmp"], ".png"),
        (["--method", "kpitoo"], "kpitu"),
        (["--count", "0"], "count"),
        (["--where", "cheap"], "compares nothing"),
        (["--workers", "2"], "--cluster"),
        (["--cluster", "lokal"], "local"),
    ],
)
def test_a_wrong_request_is_refused_before_the_file_is_read(tmp_path, monkeypatch, flags, word):
    monkeypatch.chdir(tmp_path)
    run = find("absent.csv", *flags)
    assert (run.status, run.out, run.err.count("\n")) == (2, "", 1)
    assert word in run.err


def test_an_input_is_never_overwritten(designs, tmp_path, monkeypatch):
    before = designs.read_bytes()
    (tmp_path / "link.csv").symlink_to(designs)
    (tmp_path / "link.svg").hardlink_to(designs)
    with designs.open() as redirected:
        monkeypatch.setattr(sys, "stdin", redirected)
        for words in (
            [designs, "--output", designs],
            [designs, "--output", tmp_path / "link.csv"],
            [designs, "--plot", tmp_path / "link.svg"],
            ["-", "--output", designs],
            [tmp_path, "--output", tmp_path / "k.parquet"],
        ):
            run = find(*words)
            assert run.status == 2
            assert "input" in run.err
    assert designs.read_bytes() == before


def test_too_many_objectives_are_refused_with_the_flag_to_choose_fewer(save):
    run = find(save(**{f"load {n}": COST + n for n in range(51)}), "--objectives", "all")
    assert run.status == 2
    assert "limit is 50" in run.err
    assert "--objectives" in run.err


def test_workers_give_the_same_answer_and_name_a_damaged_part(designs, tmp_path):
    from distributed import LocalCluster

    table = pa.table({"design": [*NAMES, "x"], "cost": [*COST, 9999], "mass": [*MASS, 99]})
    folder = tmp_path / "parts"
    folder.mkdir()
    for part in range(3):
        pq.write_table(table[14 * part : 14 * part + 14], folder / f"{part}.parquet")
    loopback = {"host": "127.0.0.1", "protocol": "tcp://", "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=1, processes=False, **loopback) as cluster:
        flags = ["--cluster", cluster.scheduler_address]
        for path in (folder, designs):
            assert answer(path, *flags) == answer(path)
        preferences = [
            "--log",
            "cost",
            "--range",
            "mass=0:45",
            "--target",
            "cost=2000",
            "--shortlist",
            3,
        ]
        assert answer(folder, *flags, *preferences) == answer(folder, *preferences)
        data = (folder / "2.parquet").read_bytes()
        start = pq.read_metadata(folder / "2.parquet").row_group(0).column(1).data_page_offset
        (folder / "2.parquet").write_bytes(data[:start] + b"\xff" * 20 + data[start + 20 :])
        run = find(folder, *flags)
    assert run.status == 2
    assert "2.parquet is damaged" in run.err


def test_a_plain_search_imports_nothing_heavy(save):
    path = save(design=NAMES, cost=[f"${cost:,}" for cost in COST], mass=[*MASS[:40], "n/a"])
    script = (
        "import sys; from kpi.cli.main import main\n"
        "heavy = {'dask', 'prefect', 'matplotlib', 'rich', 'jinja2', 'cupy', 'python_calamine'}\n"
        "heavy.add('pandas')\n"
        "for form in ('csv', 'json', 'table'):\n"
        "    main(['find', sys.argv[1], '--where', 'design!=D3', '--format', form])\n"
        "    print('\\nloaded', sorted(heavy & sys.modules.keys()))"
    )
    run = subprocess.run([sys.executable, "-c", script, path], capture_output=True, text=True)
    assert "row 20 (D20)" in run.stdout
    loaded = [line for line in run.stdout.splitlines() if line.startswith("loaded")]
    assert loaded == ["loaded []", "loaded []", "loaded ['rich']"]


def test_the_published_cases_pass(shared):
    for case in json.loads((shared / "inputs" / "cases.json").read_text(encoding="utf-8")):
        words = [shared / "inputs" / case["file"], "--method", "kpitu", *case["args"]]
        if "knees" in case:
            assert [knee["values"] for knee in answer(*words)["knees"]] == case["knees"], case
        run = find(*words)
        assert run.status == (2 if "error" in case else 0), case
        for word in case.get("error", []) + case.get("mentions", []):
            assert word in run.out + run.err, case


def test_real_fronts_are_read_whole_and_answered_with_their_own_rows(shared):
    for path in sorted((shared / "real-fronts").glob("*.pf")):
        front, result = np.loadtxt(path), answer(path, "--count", 2)
        assert (result["rows_read"], len(result["objectives"])) == front.shape
        assert all(knee["values"] == front[knee["row"]].tolist() for knee in result["knees"])


def test_the_pick_comes_first_in_every_output(save, tmp_path):
    angles = np.linspace(0, np.pi / 2, 41)
    path = save(design=NAMES, a=np.sin(angles), b=np.cos(angles))
    assert find(path).out.startswith("Pick: row 20 (D20), the compromise\n")
    assert next(iter(answer(path))) == "pick"
    run = find(path, "--format", "csv", "--shortlist", 3, "--output", tmp_path / "k.xlsx")
    assert ("Pick: row 20 (D20)" in run.err, len(run.out.splitlines())) == (True, 4)
    _, pick, *others = openpyxl.load_workbook(tmp_path / "k.xlsx")["Pick"].values
    assert (pick[2], pick[-1], len(others)) == ("D20", "compromise", 2)


@pytest.mark.parametrize("suffix", ["csv", "parquet", "xlsx"])
def test_an_export_holds_the_pick_then_the_shortlist_then_the_other_knees(designs, suffix):
    output = designs.with_name(f"out.{suffix}")
    load = {"csv": pd.read_csv, "parquet": pd.read_parquet, "xlsx": pd.read_excel}[suffix]
    assert find(designs, "--weights", "cost=0", "--output", output).status == 0
    table = load(output).fillna(0)
    columns = ["rank", "design", "mass", "is_pick"]
    assert table[columns].to_numpy().tolist() == [[0, "D40", 10, True], [1, "D20", 20, False]]
    result = answer(designs, "--weights", "cost=0", "--shortlist", 3, "--output", output)
    listed = [entry["row"] for entry in result["shortlist"]]
    assert load(output)[["row", "choice"]][:3].to_numpy().T.tolist() == [listed, [1, 2, 3]]


@pytest.mark.parametrize(
    ("flags", "options"),
    [
        (["--weights", "COST=3,mass, dry=0.5"], {"weights": [3, 0.5]}),
        (["--weights", "2=3", "--log", "all"], {"weights": [3, 1], "log": True}),
        (["--worth", "mass, dry=700*cost"], {"worth": {1: (700, 0)}}),
        (["--worth", "cost=0.1*mass, dry"], {"worth": {0: (0.1, 1)}}),
        (["--target", "cost=1500", "--target", "3=45"], {"target": [1500, 45]}),
        (["--range", "cost=-5:2500", "--log", "mass, dry"], {"ranges": {0: (-5, 2500)}, "log": 1}),
    ],
)
def test_scales_and_preferences_reach_the_search(save, flags, options):
    path = save(design=NAMES, **{"cost (EUR)": COST, "mass, dry": MASS})
    expected = find_knees(np.column_stack([COST, MASS]), shortlist=3, **options)
    result = answer(path, *flags, "--shortlist", 3)
    assert result["pick"]["row"] == expected.pick.index != KNEE
    assert [entry["row"] for entry in result["shortlist"]] == expected.shortlist.tolist()


def test_a_preference_says_what_the_nearest_knee_would_cost(designs):
    run = find(designs, "--worth", "mass=1*cost")
    assert (
        "The nearest knee is row 20 (D20). Going there costs 2000 in cost (25% of its range), and "
        "wins 30 in mass (75% of its range)."
    ) in " ".join(run.out.split())


def test_groups_and_averages_take_columns_of_numbers_too(save):
    path = save(
        size=[2, 4] * 41, run=np.repeat(NAMES, 2), a=np.repeat(COST, 2), b=np.repeat(MASS, 2)
    )
    groups = answer(path, "--by", "size")["groups"]
    assert [(g["group"], g["pick"]["row"], g["share"]) for g in groups] == [
        ("2", 40, 0.5),
        ("4", 41, 0.5),
    ]
    pick = answer(path, "--objectives", "a,b", "--average", "run")["pick"]
    assert (pick["row"], pick["runs"], pick["spread"]) == (40, 2, [0, 0])


@pytest.mark.parametrize(
    ("flags", "word"),
    [
        (["--weights", "speed=2"], "speed"),
        (["--weights", "design=2"], "not among the objectives"),
        (["--weights", "cost=-2"], "negative"),
        (["--weights", "cost"], "cost=2"),
        (["--weights", "cost=1,5"], "cannot read"),
        (["--weights", "cost=1,COST=2"], "twice"),
        (["--range", "cost=9:1"], "reversed"),
        (["--range", "cost=9"], "0:5000"),
        (["--worth", "mass=50"], "50*cost"),
        (["--weights", "cost=2", "--worth", "mass=5*cost"], "only one"),
        (["--target", "cost=inf"], "finite"),
        (["--by", "cost", "--objectives", "cost,mass"], "objective"),
        (["--shortlist", "0"], "shortlist"),
    ],
)
def test_a_preference_that_cannot_be_used_gets_one_message(designs, flags, word):
    run = find(designs, *flags)
    assert (run.status, run.out, run.err.count("\n")) == (2, "", 1)
    assert word in run.err


@pytest.mark.parametrize(("command", "flags"), [("find", "--objectives"), ("elbow", "--x and --y")])
def test_a_remedy_names_the_commands_own_flags_and_quotes_the_cell_as_it_is(save, command, flags):
    run = find(save(cost=COST, mass=[*MASS[:9], "see --objectives", *MASS[10:]]), command=command)
    assert run.status == 2
    assert '"see --objectives" is not a number' in run.err
    assert run.err.endswith(f"choose the columns with {flags}.\n")


@pytest.mark.parametrize("suffix", [".csv", ".parquet", ".xlsx"])
def test_exported_knees_can_be_searched_again(designs, suffix):
    output = designs.with_name(f"knees{suffix}")
    assert find(designs, "--method", "mmd", "--count", 5, "--output", output).status == 0
    assert answer(output, "--objectives", "cost,mass")["rows_read"] == 5
