"""How a study of a `kpi.Problem` ends: in its summary, and in its report."""

import shlex
from pathlib import Path

import pytest

import kpi
from kpi.analysis.results import read_results
from kpi.report.study.scene_figure import scene_figure
from kpi.report.study.scenes import scenes
from kpi.store import open_store
from tests.api import beams
from tests.cli.running import answer, find
from tests.report.conftest import visit  # noqa: F401

# The knee is only in the second seed's designs.
RUNS = [1, 2, 7, 6, 8], [1, 4, 3, 5]


def test_one_run_ends_with_the_pick_of_kpi_find_and_compares_nothing():
    text = str(kpi.load_study(beams.finished_store("store", [1, 2, 7, 6, 8, 4, 3, 5])))
    assert text.startswith(
        "beam has 8 designs: 5 feasible, 1 infeasible and 2 failed.\n"
        "  2 failed with errors such as: ValueError: <i>no mesh</i> for 7 ribs"
    )
    ending = text[text.index("Pick: row 6, a knee") :]
    assert find("store").out.startswith(ending)
    assert "hv" not in text.replace(str(Path.cwd()), "")


def test_several_seeds_are_compared_before_the_pick_of_all_their_designs():
    text = str(kpi.load_study(beams.finished_store("store", *RUNS)))
    assert text.index("median hv") < text.index("Pick: row 7, a knee") < text.index("seed=2,")


@pytest.mark.parametrize(
    ("ribs", "words"), [([6, 7], "none of the 2 designs is feasible"), ([7], "every design failed")]
)
def test_without_a_feasible_design_the_summary_and_the_report_say_so(ribs, words):
    results = kpi.load_study(beams.finished_store("store", ribs))
    assert words in str(results)
    assert words in results.report("report").read_text(encoding="utf-8")
    assert not Path("report/pick.html").exists()


def test_the_figures_are_in_the_problems_names_and_signs():
    results = read_results(open_store(beams.finished_store("store", *RUNS)))
    [scene] = scenes(results, results.evolution)
    assert sorted(scene.front.tolist()) == [[0, 0], [10, 40], [20, 85], [60, 95], [100, 100]]
    turned = {t.get_text(): t.get_rotation() for t in scene_figure(scene, scene.bounds).texts}
    assert (turned["cost"], turned["stiffness (max)"]) == (0, 90)


def test_the_report_opens_with_the_pick_and_its_page_offers_a_command_that_runs(visit):  # noqa: F811
    report = kpi.load_study(beams.finished_store("a store", *RUNS)).report("report").absolute()
    page = visit(report)
    assert page.inner_text("h2 >> nth=0") == "Pick: row 7, a knee"
    assert "<i>no mesh</i>" in page.inner_text(".pick")
    page.locator(".scene .plot[aria-busy=false]").press("ArrowRight")
    assert page.locator(".tip dt").all_inner_texts() == ["cost", "stiffness"]
    page = visit(report.with_name(page.get_attribute(".pick a", "href")))
    page.get_by_label("Weight of cost").fill("0")
    assert page.inner_text("h1") == "Pick: row 8, for your weights"
    assert answer(*shlex.split(page.text_content("#command"))[2:])["pick"]["labels"]["ribs"] == 5


def test_each_of_several_problems_has_its_own_pick_and_page():
    results = kpi.load_study(beams.finished_store("store", RUNS[1], instances=["long", "short"]))
    assert "--sheet=short\n" in str(results)
    results.report("report")
    assert {p.name for p in Path("report").glob("pick*")} == {"pick-long.html", "pick-short.html"}
    kpi.load_study(beams.finished_store("store", [6])).report("report")
    assert not list(Path("report").glob("pick*"))
