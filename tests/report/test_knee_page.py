import re
from dataclasses import replace

import pytest

from kpi.report.picture import write_picture
from tests.report.made_up import AWKWARD, bowl, cars, findings_of, labelled


@pytest.fixture
def show(visit, tmp_path):
    def show_page(findings, labels=None):
        write_picture(replace(findings, labels=labels), tmp_path / "knees.html")
        return visit(tmp_path / "knees.html")

    return show_page


def dots(page, kind):
    """Where the dots of one kind are in the window."""
    box = page.locator(".plot > svg").bounding_box()
    path = page.locator(f".plot .dots.{kind}").get_attribute("d")
    return [
        (box["x"] + float(x), box["y"] + float(y)) for x, y in re.findall("M(.*?),(.*?)h", path)
    ]


def reason(page):
    return page.locator("#reasons article:visible").inner_text()


def test_hovering_shows_a_rows_labels_as_text(show):
    page = show(cars(names=AWKWARD[:2], warnings=(AWKWARD[0],)), labelled(AWKWARD, AWKWARD[4]))
    places = dots(page, "row")
    assert len(places) == 5
    for row, place in enumerate(places):
        page.mouse.move(*place)
        assert page.locator(".tip strong").inner_text().lower().count(f"row {row}") == 1
        assert page.locator(".tip dd").last.inner_text() == AWKWARD[row]
    assert page.locator(".notice").inner_text() == AWKWARD[0]
    assert page.locator("script").count() == 2


def test_choosing_a_knee_shows_its_reason(show):
    page = show(cars(knees=[2, 3]))
    assert "Lowering it by 500 (10% of its range) costs 120 in range" in reason(page)
    page.mouse.click(*dots(page, "knee")[1])
    assert reason(page).startswith("Knee 2: row 3")
    page.get_by_role("button", name="Knee 1").click()
    assert reason(page).startswith("Knee 1: row 2")


def test_the_keyboard_reaches_every_row_and_knee(show):
    page = show(cars(knees=[2, 3]), labelled("ABCDE"))
    page.locator(".plot").focus()
    for key in ("ArrowRight", "ArrowRight"):
        page.keyboard.press(key)
    assert page.locator(".tip dd").last.inner_text() == "B"
    for key in ("ArrowRight", "ArrowRight", "Enter"):
        page.keyboard.press(key)
    assert reason(page).startswith("Knee 2")
    page.get_by_role("button", name="Knee 2").press("ArrowUp")
    assert reason(page).startswith("Knee 1")


def test_three_objectives_can_be_turned_and_seen_in_other_views(show):
    page = show(bowl(30_000, 3, knees=30))
    before = dots(page, "knee")
    assert len(before) == 30
    assert len(dots(page, "row")) < 5_500
    page.get_by_label("Turn").fill("-120")
    assert dots(page, "knee") != before
    page.get_by_label("View").select_option("Parallel coordinates")
    assert page.locator(".plot .lines.knee").count() == 30
    page.get_by_label("View").select_option("Two objectives")
    page.get_by_label("Up").select_option("f3")
    assert "f3 (minimised)" in page.locator(".plot").text_content()


def test_hovering_works_on_parallel_coordinates(show):
    page = show(bowl(1, 6), labelled(["only"]))
    page.locator(".plot").hover()
    assert page.locator(".tip dd").last.inner_text() == "only"


def test_a_front_without_a_knee_is_still_drawn(show):
    page = show(findings_of([[0, 1], [1, 0]], []))
    assert page.locator("h1").inner_text().startswith("Pick: row 1, the compromise")
    assert len(dots(page, "row")) == 2
