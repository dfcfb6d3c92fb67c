"""The page of a study in a browser. Some of its runs have failed."""

import re
from datetime import date

import numpy as np
import pytest

from kpi.analysis.indicators import igd
from kpi.analysis.results import read_results
from kpi.cli.main import main
from kpi.report.study import writing
from kpi.store import open_store
from kpi.store.failures import Failure
from kpi.store.writing import write_store
from tests.report.reading import blank_figures, table
from tests.study.made_up_runs import Surface, concluded, final

POOLED = "no front, 50% <b>#1</b>"
INSTANCES = {"arc": Surface(), POOLED: Surface(known=("knees",)), "cube": Surface(3)}
DISTANCES = {"near": 0.02, "nearest": 0.001, "$$far$$": 3}
ERRORS = {
    **{("arc", "near", seed): "ValueError: <i>no mesh</i>" for seed in (2, 5)},
    ("arc", "near", 7): "MemoryError",
    **{("cube", "$$far$$", seed): "KeyError: 3" for seed in range(1, 10)},
}
SEEDS_2_AND_5 = "arc: algorithm near, seeds 2, 5 (failed: ValueError: <i>no mesh</i>)"
PHONE = {"viewport": {"width": 390, "height": 800}, "has_touch": True, "color_scheme": "dark"}
# What each panel of the instance that is shown has drawn.
PANELS = """Bokeh.index.roots.filter(({ el }) => el.closest(".scene"))
.map(({ model }) => model).filter((model) => model.x_range).map((model) => ({
  scale: [model.x_range.start, model.x_range.end, model.y_range.start, model.y_range.end],
  ...model.document.get_model_by_name("rows").data,
}))"""


@pytest.fixture(scope="module")
def report(tmp_path_factory):
    path = tmp_path_factory.mktemp("failures")
    store = concluded(path, INSTANCES, DISTANCES, ["hv", "igd"], seeds=9, history=2, absent=ERRORS)
    keys = {(unit.instance, unit.name): unit.key for unit in store.units}
    with write_store(store.folder, store.manifest, print) as writer:
        writer.put_failures({(keys[at[:2]], at[2]): Failure(e, "") for at, e in ERRORS.items()})
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(writing, "draw_pictures", blank_figures)
        writing.write_report(read_results(open_store(path)), path / "report", max)
    return path / "report"


def drawn(page):
    page.wait_for_function("!document.querySelector('[aria-busy=true]')")
    return page.evaluate(PANELS)


def test_it_opens_with_the_winner_and_names_failures_wherever_they_are_left_out(report, visit):
    page = visit(report / "report.html", **PHONE)
    today = date.fromisoformat(open_store(report.parent).manifest.date)
    assert page.inner_text("header p >> nth=0") == (
        f"A study of {today.day} {today:%B %Y}: 3 algorithms on 3 instances. Each algorithm has 9 "
        "runs on each instance."
    )
    first = page.locator("#findings .finding").first
    assert first.inner_text().startswith("Of the algorithms, nearest wins in")
    assert first.bounding_box()["y"] < 400
    words = page.inner_text("#findings")
    assert "nearest beats all others on 2 of the 2" in words
    assert "12 runs failed" in words
    assert "Run it again" not in page.inner_text("main")
    # No table scrolls within its box but sideways, and the page does not scroll sideways.
    assert page.evaluate("document.documentElement.scrollWidth") == 390
    boxes = page.locator(".scroll:visible")
    assert boxes.evaluate_all("all => all.every(box => box.scrollHeight <= box.clientHeight + 1)")

    for name in ("table-standings", "table-indicator-igd", "figure-ranks-igd", "figure-boxes-hv"):
        caption = page.inner_text(f"#{name} .caption")
        assert SEEDS_2_AND_5 in caption
        assert "seed 7 (failed: MemoryError)" in caption
    assert "has no result there: cube." in page.inner_text("#figure-ranks-igd .caption")
    assert table(report, "IGD: median (interquartile range) over 9 runs", 1)["cube"][2] == "failed"
    assert "seed 7 failed: MemoryError" in page.inner_text(".instance:visible .notice")

    page.get_by_role("navigation").get_by_text("Summary").tap()
    assert 0 < page.locator("#table-evolution-summary").bounding_box()["y"] < 400


def test_the_terminal_ends_with_the_findings(report, tmp_path, capsys, monkeypatch):
    monkeypatch.setattr(writing, "draw_pictures", blank_figures)
    assert main(["report", str(report.parent), f"--output={tmp_path}", "--instances=arc"]) == 0
    ending = " ".join(capsys.readouterr().out.split("\n\n")[-1].split())
    assert re.match(r"Part of a study of .* nearest wins in .* 3 runs failed", ending)
    assert SEEDS_2_AND_5 in ending


def test_an_instance_is_found_by_name_and_shows_its_algorithms_on_one_scale(report, visit):
    page = visit(report / "report.html")
    page.get_by_label("Find an instance").fill("FRONT 50")
    assert page.locator("#names a:visible").all_inner_texts() == [POOLED]
    page.keyboard.press("Enter")
    shown = page.locator(".instance:visible")
    shown.get_by_role("heading", name=POOLED).wait_for()
    page.reload()
    panels = drawn(page)
    assert shown.locator("h3").inner_text() == POOLED
    assert (len(panels), len({tuple(panel["scale"]) for panel in panels})) == (3, 1)
    assert len({card.bounding_box()["y"] for card in shown.locator(".scene > div").all()}) == 1
    assert shown.locator(".boxes .plot").count() == shown.locator(".curves .plot").count() == 2
    assert "Pooled front" in shown.locator(".legend:visible").inner_text()

    # Every run of the last has an hv of 0, so igd decides, and the scores are that run's own.
    scores = [igd(final(Surface(), 3, seed), Surface().knees) for seed in range(1, 10)]
    words = shown.locator(".scene header").last.inner_text().replace("\xa0", " ")
    assert f"Seed {np.argsort(scores)[4] + 1}, the median run by HV, then IGD" in words
    assert f"HV 0, IGD {np.median(scores):.3f}e+0; 60 off the scale" in words
    words = shown.locator(".scene header").first.inner_text().replace("\xa0", " ")
    rows = final(Surface(), 0.02, int(re.search(r"Seed (\d)", words)[1]))
    assert float(words.split("IGD ")[-1]) == pytest.approx(igd(rows, Surface().knees), rel=1e-3)
    assert panels[0]["x"][-61:-1] == pytest.approx(rows[:, 0], abs=1e-4)

    page.locator("#table-indicator-igd").get_by_role("link", name="cube").press("Enter")
    shown.get_by_role("heading", name="cube").wait_for()
    before = drawn(page)
    shown.get_by_label("Turn").press("End")
    after = drawn(page)
    assert after[0]["x"][:9] == after[1]["x"][:9] != before[1]["x"][:9]
    shown.locator(".scene .plot").first.press("ArrowRight")
    assert page.locator(".tip:visible dt").all_inner_texts() == ["f1", "f2", "f3"]


def test_a_report_says_while_its_figures_are_being_drawn(monkeypatch, report, tmp_path, visit):
    def stopped(pictures):
        yield from blank_figures(pictures[:1])
        raise KeyboardInterrupt

    monkeypatch.setattr(writing, "draw_pictures", stopped)
    with pytest.raises(KeyboardInterrupt):
        writing.write_report(read_results(open_store(report.parent)), tmp_path, max)
    assert "still being drawn" in visit(tmp_path / "report.html").get_by_role("alert").inner_text()
    for name in ("report.md", "report.tex", "report.html"):
        assert "still being drawn" in (tmp_path / name).read_text(encoding="utf-8")
        assert "still being drawn" not in (report / name).read_text(encoding="utf-8")
