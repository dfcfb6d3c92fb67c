import math
import re
import shutil
import subprocess

import pytest

from kpi.cli.main import main
from kpi.report.study import writing
from kpi.report.study.document import Cell, Document, ReportTable, Section
from kpi.report.study.latex import latex
from kpi.report.study.results import read_results
from tests.report.made_up import AWKWARD
from tests.report.made_up_store import make_store
from tests.store.s3 import SECRET

OWN = "own.problems:50%_a&b<script>"
INSTANCES = {"global-CKP-m2": 2, "global-PMOP1-m3": 3, OWN: 5}
METHODS = {"kpitu": [0, 0.1, 0.3], "mmd": [0, 0.2, math.inf], "ra": [0.5, None, None]}
SURVIVALS = {"kpitu": [0.1, 0.2, 0.1], "cd": [0.2, 0.2, 0.3], "crowding": [0.05, 0.3, 0.2]}


@pytest.fixture(scope="module")
def report(tmp_path_factory):
    store = tmp_path_factory.mktemp("study")
    make_store(store, INSTANCES, METHODS, SURVIVALS, pooled=[OWN])
    assert main(["report", str(store)]) == 0
    return store / "report"


def table(folder, title):
    """A Markdown table's cells by their two keys, with the header under "header"."""
    text = (folder / "report.md").read_text(encoding="utf-8").split(f"### {title}\n")[1]
    header, _, *rows = (
        [cell.strip() for cell in line.strip("|").split(" | ")]
        for line in text.split("\n\n")[1].splitlines()
    )
    cells, first = {"header": header[2:]}, ""
    for row in rows:
        first = row[0] or first
        cells[first, row[1]] = row[2:]
    return cells


def compiled(folder):
    """The text of the PDF that pdflatex makes of report.tex, page by page."""
    if not (shutil.which("pdflatex") and shutil.which("pdftotext")):
        pytest.skip("pdflatex or pdftotext is not on PATH")
    command = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", "report.tex"]
    run = subprocess.run(command, cwd=folder, capture_output=True, errors="replace")
    assert run.returncode == 0, run.stdout[-2000:]
    assert "Overfull" not in run.stdout
    command = ["pdftotext", "report.pdf", "-"]
    return subprocess.check_output(command, cwd=folder, encoding="utf-8").split("\f")[:-1]


def test_igd_comes_with_the_count_found_and_ties_are_all_best(report):
    cells = table(report, "Knees identified: one global knee")
    assert cells["global-CKP-m2", "igd (found)"] == ["**0 (3)**", "**0 (3)**", "5.000e-1 (3)"]
    assert cells["global-PMOP1-m3", "gd"] == ["9.900e+0", "**9.800e+0**", "n/a"]


def test_survivals_are_marked_against_the_named_reference(report):
    cells = table(report, "NSGA-II: one global knee")
    assert cells["header"] == ["kpitu (reference)", "cd", "crowding"]
    # Seeds 1 to 9 add 0.001 to 0.009: the median is seed 5, and the quartiles are 3 and 7.
    assert cells["global-CKP-m2", "igd"] == [
        "1.050e-1 (4.00e-3)",
        "2.050e-1 (4.00e-3) †",
        "**5.500e-2 (4.00e-3)** ‡",
    ]
    assert cells["global-CKP-m2", "found; runs"] == ["25; 9"] * 3


def test_the_tests_give_p_holm_and_a12(report):
    # Two samples of 9 that do not overlap: U = 0, with mean 40.5 and variance 81 * 19 / 12.
    p = math.erfc(40 / math.sqrt(2 * 81 * 19 / 12))
    cells = table(report, "Rank-sum tests: one global knee")
    same, worse = (map(float, cell.split(" / ")) for cell in cells["global-PMOP1-m3", "igd"])
    assert list(same) == [1, 1, 0.5]
    assert list(worse) == pytest.approx([p, 2 * p, 1], rel=0.01)


def test_the_summary_counts_best_and_perfect_by_group(report):
    cells = table(report, "Identification: summary over all methods")
    assert cells["global (2)", "best igd"] == ["**2**", "1", "0"]
    assert cells["all (3)", "perfect igd"] == ["**1**", "**1**", "0"]
    assert cells["all (3)", "Friedman rank, igd"] == ["**1.17**", "1.83", "n/a"]
    assert cells["other (1)", "best gd"] == ["**1**", "0", "n/a"]


def test_the_papers_survivals_get_a_summary_of_their_own(report):
    everyone = table(report, "Evolution: summary over all survivals")
    assert everyone["all (3)", "best igd"] == ["**2**", "1", "1"]
    assert everyone["all (3)", "win/tie/loss, igd"] == ["reference", "0/1/2", "1/0/2"]
    assert everyone["all (3)", "Friedman rank, igd"] == ["**1.50**", "2.50", "2.00"]
    papers = table(report, "Evolution: summary over the paper's survivals")
    assert papers["all (3)", "best igd"] == ["**3**", "1"]


def test_pooled_knees_are_said_to_be_and_names_stay_text(report):
    text = (report / "report.md").read_text(encoding="utf-8")
    assert r"own.problems:50%\_a&amp;b&lt;script&gt; (pooled)" in text
    assert "<script>" not in text


def test_every_figure_is_there_as_png_and_pdf(report):
    linked = re.findall(r"\]\((.*)\.png\)", (report / "report.md").read_text(encoding="utf-8"))
    assert len(linked) == 3 + 2 * len(INSTANCES)
    for name in linked:
        assert (report / f"{name}.png").read_bytes().startswith(b"\x89PNG")
        assert (report / f"{name}.pdf").read_bytes().startswith(b"%PDF")


def test_the_latex_compiles(report):
    text = " ".join(compiled(report))
    assert all(words in text for words in ("a&b <script>", "kpitu (reference)", "†", "‡"))
    table = (report / "tables" / "evolution-global.tex").read_text(encoding="utf-8")
    assert r"\textbf{5.500e-2 (4.00e-3)}\rlap{$^\ddagger$}" in table


def test_latex_takes_any_text_and_breaks_long_and_wide_tables(tmp_path):
    names = [*AWKWARD, r"\input{x}", "[1]", "*", '#~|"`{', "Träger βλΩ 日本 😀", "a.b_c:" * 12]
    rows = [[Cell(name), *[Cell("1.000e-1 (4.00e-3)", True, "†")] * 11] for name in names * 6]
    section = Section(
        "S", items=names, tables=[ReportTable("t", "[T]", "%", ["key", *names], 1, rows)]
    )
    document = latex(Document(" ".join(names[:9]), [section]))
    (tmp_path / "report.tex").write_text(document, encoding="utf-8")
    pages = compiled(tmp_path)
    assert len(pages) >= 4
    assert "(continued)" in pages[-1]
    assert " ".join(pages).count("1.000e-1") == 11 * len(rows)
    assert all(name in pages[0] for name in (*AWKWARD[:2], r"\input{x}", "[1]", "U+65E5"))


def test_the_page_shows_any_instance_and_method(report, visit):
    page = visit(report / "report.html")
    assert page.locator("h1").inner_text() == "Study: 50%_a&b <script>"
    page.locator(".plot").press("ArrowRight")
    assert page.locator(".tip dt").all_inner_texts() == ["f1", "f2"]
    page.get_by_label("Instance").select_option("global-PMOP1-m3")
    page.get_by_label("Method").select_option("NSGA-II with cd")
    assert "25 found (seed 5), median igd 2.05e-1" in page.locator("#scores").inner_text()
    page.get_by_label("Instance").select_option(OWN)
    assert page.locator(".plot .lines.found").count() == 25
    assert "pooled" in page.locator(".legend").inner_text()


def test_a_half_finished_store_says_what_is_missing(tmp_path, capsys):
    instances = {"local-CKP-m2": 2, "local-DO2DK-m2": 2}
    absent = [("local-CKP-m2", "survival kpitu")]
    survivals = {"kpitu": [0.1, 0.1], "cd": [0.2, 0.2]}
    store = make_store(tmp_path / "store", instances, survivals=survivals, absent=absent)
    assert main(["report", str(store), "--output", str(tmp_path)]) == 0
    words = "local-CKP-m2: survival kpitu, seeds 1 to 9"
    assert words in capsys.readouterr().err
    for name in ("report.md", "report.tex", "report.html", "missing.txt"):
        assert words in (tmp_path / name).read_text(encoding="utf-8")
    cells = table(tmp_path, "NSGA-II: local knees")
    assert cells["local-CKP-m2", "igd"] == ["missing", "2.050e-1 (4.00e-3)"]
    summary = table(tmp_path, "Evolution: summary over all survivals")
    assert summary["local (1)", "best igd"] == ["**1**", "0"]


def test_an_empty_store_is_reported_and_only_the_last_reports_files_go(tmp_path, report):
    absent = [("global-CKP-m2", work) for work in ("front", "method a", "survival b")]
    store = make_store(tmp_path / "s", {"global-CKP-m2": 2}, {"a": [1]}, {"b": [1]}, absent=absent)
    output = shutil.copytree(report, tmp_path / "report")
    (output / "figures" / "mine.png").touch()
    assert main(["report", str(store), "--output", str(output)]) == 0
    assert [path.name for path in (output / "figures").iterdir()] == ["mine.png"]
    assert "3 units of work are missing" in (output / "report.md").read_text(encoding="utf-8")


def test_figures_drawn_by_several_processes_are_the_same(tmp_path, monkeypatch):
    store = make_store(tmp_path / "store", {"own:a": 2, "own.a": 4}, {"kpitu": [1, 1]})
    results = read_results(str(store))
    drawn = []
    for figures_per_process in (99, 1):
        monkeypatch.setattr(writing, "_FIGURES_PER_PROCESS", figures_per_process)
        folder = tmp_path / str(figures_per_process)
        writing.write_report(results, folder, lambda *_: None)
        drawn.append({path.name: path.read_bytes() for path in folder.glob("figures/*.png")})
    assert len(drawn[0]) == 3
    assert drawn[0] == drawn[1]


def test_a_store_on_s3_is_reported_here_without_its_secret(s3_location, tmp_path, monkeypatch):
    make_store(s3_location, {"local-CKP-m2": 2}, survivals={"kpitu": [0.1]})
    monkeypatch.chdir(tmp_path)
    assert main(["report", s3_location]) == 0
    assert table(tmp_path / "report", "NSGA-II: local knees")["local-CKP-m2", "found; runs"] == [
        "25; 9"
    ]
    assert not any(SECRET.encode() in path.read_bytes() for path in tmp_path.glob("report/*.*"))


def test_runs_without_a_feasible_row_are_named_and_never_best(tmp_path):
    survivals = {"kpitu": [math.inf], "crowding": [0.1]}
    assert main(["report", str(make_store(tmp_path, {"own:p": 2}, survivals=survivals))]) == 0
    cells = table(tmp_path / "report", "NSGA-II: other problems")
    assert cells["own:p", "igd"] == ["none", "**1.050e-1 (4.00e-3)** ‡"]
    assert cells["own:p", "found; runs"] == ["0; 9", "25; 9"]
    text = (tmp_path / "report" / "report.md").read_text(encoding="utf-8")
    assert "9 of 9 runs of kpitu found no feasible row" in text


def test_a_wrong_store_or_output_gets_one_message(tmp_path, report, capsys):
    (tmp_path / "file").touch()
    assert main(["report", str(tmp_path)]) == 2
    assert "is not a store" in capsys.readouterr().err
    assert main(["report", str(report.parent), "--output", str(tmp_path / "file")]) == 2
    assert "--output" in capsys.readouterr().err
    assert [path.name for path in tmp_path.iterdir()] == ["file"]
