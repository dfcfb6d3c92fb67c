import math
import re
import shutil
import subprocess
from dataclasses import replace

import pytest
from scipy.stats import friedmanchisquare

from kpi.analysis.indicators import INDICATORS
from kpi.analysis.results import read_results
from kpi.analysis.standings import all_standings
from kpi.cli.main import main
from kpi.report.document import Cell, Document, Section, Table
from kpi.report.rendering import render
from kpi.store import open_store
from tests.report.made_up import AWKWARD
from tests.report.made_up_store import make_store
from tests.report.reading import page_of, table, undrawn  # noqa: F401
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


def compiled(folder, needs="booktabs.sty", name="report"):
    """The text of the PDF that pdflatex makes of report.tex, page by page."""
    if not (shutil.which("pdflatex") and shutil.which("pdftotext")):
        pytest.skip("pdflatex or pdftotext is not on PATH")
    if subprocess.run(["kpsewhich", needs], capture_output=True).returncode:
        pytest.skip(f"LaTeX lacks {needs}")
    command = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", f"{name}.tex"]
    run = subprocess.run(command, cwd=folder, capture_output=True, errors="replace")
    assert run.returncode == 0, run.stdout[-2000:]
    assert not re.search("Overfull|too large", run.stdout)
    command = ["pdftotext", f"{name}.pdf", "-"]
    return subprocess.check_output(command, cwd=folder, encoding="utf-8").split("\f")[:-1]


def test_igd_comes_with_the_count_found_and_ties_are_all_best(report):
    cells = table(report, "Knees identified on problems with one global knee")
    assert cells["global-CKP-m2", "IGD (found)"] == ["**0 (3)**", "**0 (3)**", "5.000e-1 (3)"]
    assert cells["global-PMOP1-m3", "GD"] == ["9.900e+0", "**9.800e+0**", "n/a"]


def test_algorithms_are_marked_against_the_reference_and_tallied(report):
    cells = table(report, "IGD: median (interquartile range) over 9 runs", keys=1)
    assert cells["header"] == ["kpitu", "cd", "crowding"]
    # Seeds 1 to 9 add 0.001 to 0.009: the median is seed 5, and the quartiles are 3 and 7.
    assert cells["global-CKP-m2"] == [
        "1.050e-1 (4.00e-3)",
        "2.050e-1 (4.00e-3) −",
        "**5.500e-2 (4.00e-3)** +",
    ]
    assert cells["+/−/≈"] == ["reference", "0/2/1", "1/2/0"]
    cells = table(report, "The algorithms on problems with one global knee")
    assert cells["global-CKP-m2", "found; runs"] == ["25; 9"] * 3
    assert cells["+/−/≈", "GD"] == ["reference", "1/0/1", "1/1/0"]


@pytest.mark.usefixtures("undrawn")
def test_mean_and_deviation_are_a_choice(report, tmp_path):
    assert main(["report", str(report.parent), "--statistic=mean", f"--output={tmp_path}"]) == 0
    cells = table(tmp_path, "IGD: mean (standard deviation) over 9 runs", keys=1)
    assert cells["global-CKP-m2"][0] == f"1.050e-1 ({math.sqrt(60 / 8):.2f}e-3)"


def test_the_tests_give_p_holm_and_a12(report):
    # Two samples of 9 that do not overlap: U = 0, with mean 40.5 and variance 81 * 19 / 12.
    p = math.erfc(40 / math.sqrt(2 * 81 * 19 / 12))
    cells = table(report, "Rank-sum tests on problems with one global knee")
    same, worse = (map(float, cell.split(" / ")) for cell in cells["global-PMOP1-m3", "IGD"][1:])
    assert list(same) == [1, 1, 0.5]
    assert list(worse) == pytest.approx([p, 2 * p, 1], rel=0.01)


def test_the_summary_counts_best_and_perfect_by_group(report):
    cells = table(report, "Summary of the methods")
    assert cells["global (2)", "IGD: best"] == ["**2**", "1", "0"]
    assert cells["all (3)", "IGD: perfect"] == ["**1**", "**1**", "0"]
    assert cells["all (3)", "IGD: rank (too few to test)"] == ["**1.17**", "1.83", "n/a"]
    assert cells["other (1)", "GD: best"] == ["**1**", "0", "n/a"]


def test_the_summary_gives_friedmans_p_and_the_post_hoc_test(report):
    cells = table(report, "Summary of the algorithms")
    assert cells["all (3)", "IGD: best"] == ["**2**", "1", "1"]
    p = friedmanchisquare(*SURVIVALS.values()).pvalue
    assert cells["all (3)", f"IGD: rank (p = {p:.3f})"] == ["**1.50**", "2.50", "2.00"]
    # Ranks 1 apart, with a standard error of the root of 3 * 4 / (6 * 3), and two tests.
    assert cells["all (3)", "IGD: post-hoc p"][1] == f"{2 * math.erfc(math.sqrt(3) / 2):.3f}"


def test_only_a_replication_gets_a_summary_of_the_papers_survivals(report):
    results = read_results(open_store(report.parent))
    assert "the paper's" not in (report / "report.md").read_text(encoding="utf-8")
    papers = all_standings(replace(results, name="paper"), results.evolution)[1]
    assert papers.ranking("all", INDICATORS["igd"]).best_counts.tolist() == [3, 1]


def test_pooled_knees_are_said_to_be_and_names_stay_text(report):
    text = (report / "report.md").read_text(encoding="utf-8")
    assert r"own.problems:50%\_a&amp;b&lt;script&gt; (pooled)" in text
    assert "<script>" not in text


def test_every_figure_is_a_column_or_a_page_wide_with_truetype_fonts(report):
    linked = re.findall(r"\]\((\S*)\.png\)", (report / "report.md").read_text(encoding="utf-8"))
    # Two bar graphs, three diagrams of ranks, two box plots, and each instance in each stage.
    assert len(linked) == 7 + 2 * len(INSTANCES)
    for name in linked:
        assert (report / f"{name}.png").read_bytes().startswith(b"\x89PNG")
        pdf = (report / f"{name}.pdf").read_bytes()
        assert (b"/FontFile2" in pdf, b"/Type3" in pdf) == (True, False)
        inches = float(re.search(rb"/MediaBox \[ 0 0 (\S+)", pdf)[1]) / 72
        wide = "figure*" in (report / f"{name}.tex").read_text(encoding="utf-8")
        assert inches == pytest.approx(7.16 if wide else 3.5)


def test_the_latex_compiles(report):
    assert "a&b <script>" in " ".join(compiled(report))
    table = (report / "tables" / "indicator-igd.tex").read_text(encoding="utf-8")
    assert r"\textbf{5.500e-2 (4.00e-3)}\makebox[1.1em][r]{$+$}" in table
    assert r"\label{tab:indicator-igd}" in table


def test_tables_of_any_text_and_size_compile_in_two_columns(tmp_path):
    names = [*AWKWARD, r"\input{x}", "[1]", "*", '#~|"`{', "Träger βλΩ 日本 😀", "a.b_c:" * 12]
    rows = [[Cell(name), *[Cell("1.000e-1 (4.00e-3)", True, "≈")] * 11] for name in names * 6]
    table = Table(["key", *names], rows, footer=rows[:1], title="[T]", notes="%", name="t")
    floats = render("table.tex", table=table)
    preamble = r"\documentclass[journal]{IEEEtran}\usepackage{booktabs,graphicx}\begin{document}"
    document = f"{preamble}Table \\ref{{tab:t}}\n{floats}\\end{{document}}"
    (tmp_path / "report.tex").write_text(document, encoding="utf-8")
    text = " ".join(compiled(tmp_path, needs="IEEEtran.cls"))
    assert text.count("1.000e-1") == 11 * (len(rows) + 1)
    assert all(name in text for name in (*AWKWARD[:2], r"\input{x}", "[1]", "U+65E5"))


def test_the_page_links_every_table_and_figure_to_its_files(report, visit):
    page = visit(report / "report.html")
    assert page.locator("h1").inner_text() == "Study: 50%_a&b <script>"
    assert page.locator("figure img").count() == 7
    links = page.locator(".files a").evaluate_all("all => all.map(a => a.getAttribute('href'))")
    files = {path.relative_to(report).as_posix() for path in report.glob("*/*")}
    assert set(links) == files - {"figures/captions.json"}
    # The runs end with 21 to 28 rows and one with 38, so the mean is not the median run's 25.
    mean = page.locator("#table-indicator-igd tfoot tr").last.inner_text()
    assert mean.split("\t") == ["Solutions (mean)", *["26.0"] * 3]
    assert page.locator("#table-evolution-summary tfoot td").first.inner_text() == "all (3)"
    page.locator("#names").get_by_text(OWN).click()
    page.get_by_role("heading", name=OWN).wait_for()
    assert page.locator(".scene:visible > div").count() == 3 + 2
    assert "Pooled knees" in page.locator(".legend:visible").first.inner_text()


def test_a_long_table_is_folded_but_for_its_overall_rows(tmp_path, visit):
    rows = [[Cell(f"p{place}"), Cell("1")] for place in range(60)]
    long = Table(["Instance", "a"], rows, footer=[[Cell("all"), Cell("60")]], name="t")
    (tmp_path / "report.html").write_text(page_of(Document("", [Section("S", [long])])), "utf-8")
    page = visit(tmp_path / "report.html")
    assert (page.get_by_text("p59").is_visible(), page.is_visible("tfoot")) == (False, True)
    page.get_by_role("button", name="Show all 60 rows").press("Enter")
    assert page.get_by_text("p59").is_visible()


@pytest.mark.usefixtures("undrawn")
def test_a_half_finished_store_says_what_is_missing(tmp_path, capsys):
    instances = {"local-CKP-m2": 2, "local-DO2DK-m2": 2}
    absent = [("local-CKP-m2", "algorithm kpitu")]
    survivals = {"kpitu": [0.1, 0.1], "cd": [0.2, 0.2]}
    store = make_store(tmp_path / "store", instances, survivals=survivals, absent=absent)
    assert main(["report", str(store), "--output", str(tmp_path)]) == 0
    words = "local-CKP-m2: algorithm kpitu, seeds 1 to 9"
    assert words in capsys.readouterr().err
    for name in ("report.md", "report.tex", "report.html", "missing.txt"):
        assert words in (tmp_path / name).read_text(encoding="utf-8")
    cells = table(tmp_path, "The algorithms on problems with local knees")
    assert cells["local-CKP-m2", "IGD"] == ["missing", "2.050e-1 (4.00e-3)"]
    summary = table(tmp_path, "Summary of the algorithms")
    assert summary["local (1)", "IGD: best"] == ["**1**", "0"]


def test_an_empty_store_is_reported_and_only_the_last_reports_files_go(tmp_path, report):
    absent = [("global-CKP-m2", work) for work in ("front", "method a", "algorithm b")]
    store = make_store(tmp_path / "s", {"global-CKP-m2": 2}, {"a": [1]}, {"b": [1]}, absent=absent)
    output = shutil.copytree(report, tmp_path / "report")
    (output / "figures" / "mine.png").touch()
    assert main(["report", str(store), "--output", str(output)]) == 0
    assert [path.name for path in output.glob("figures/*.p*")] == ["mine.png"]
    assert "11 units of work are missing" in (output / "report.md").read_text(encoding="utf-8")


@pytest.mark.usefixtures("undrawn")
def test_a_store_on_s3_is_reported_here_without_its_secret(s3_location, tmp_path, monkeypatch):
    make_store(s3_location, {"local-CKP-m2": 2}, survivals={"kpitu": [0.1]})
    monkeypatch.chdir(tmp_path)
    assert main(["report", s3_location]) == 0
    cells = table(tmp_path / "report", "The algorithms on problems with local knees")
    assert cells["local-CKP-m2", "found; runs"] == ["25; 9"]
    assert not any(SECRET.encode() in path.read_bytes() for path in tmp_path.glob("report/*.*"))


@pytest.mark.usefixtures("undrawn")
def test_runs_without_a_feasible_row_are_named_and_never_best(tmp_path):
    survivals = {"kpitu": [math.inf], "crowding": [0.1]}
    assert main(["report", str(make_store(tmp_path, {"own:p": 2}, survivals=survivals))]) == 0
    cells = table(tmp_path / "report", "The algorithms")
    assert cells["own:p", "IGD"] == ["none", "**1.050e-1 (4.00e-3)** +"]
    assert cells["own:p", "found; runs"] == ["0; 9", "25; 9"]
    text = (tmp_path / "report" / "report.md").read_text(encoding="utf-8")
    assert "no feasible row rank last: 9 of 9 runs of kpitu on own:p" in text


def test_a_wrong_store_or_output_gets_one_message(tmp_path, report, capsys):
    (tmp_path / "file").touch()
    assert main(["report", str(tmp_path)]) == 2
    assert "is not a store" in capsys.readouterr().err
    assert main(["report", str(report.parent), "--output", str(tmp_path / "file")]) == 2
    assert "--output" in capsys.readouterr().err
    assert [path.name for path in tmp_path.iterdir()] == ["file"]
