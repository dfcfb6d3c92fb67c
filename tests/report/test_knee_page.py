import re
import shlex
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import kpi
from kpi.report.picture import write_picture
from tests.cli.running import answer, find
from tests.decisions.reference import results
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


@pytest.fixture
def decide(visit, tmp_path):
    """Opens the page of 400 designs whose file and objectives have names that need quoting."""

    def open_page(objectives, *flags):
        names = ["cost", "it's mass, dry", "-range", "noise"][:objectives]
        frame = pd.DataFrame(results(400, objectives, 0) * 100, columns=names)
        frame["cost"] = 200 - frame["cost"]
        frame["maker"] = ["Ash", "Elm"] * 200
        frame.to_csv(path := tmp_path / "my results.csv", index=False)
        chosen = [f"--objectives={name}" for name in names]
        run = find(path, *chosen, "--maximize", "cost", *flags, "--plot", tmp_path / "page.html")
        assert run.status == 0, run.err
        return visit(tmp_path / "page.html")

    return open_page


def drag(page, start, end):
    page.mouse.move(*start)
    page.mouse.down()
    page.mouse.move(*end, steps=3)
    page.mouse.up()


def brush(page, axis, share):
    """Drag from near an axis's better end to this share of the way to its worse."""
    box = page.locator(".plot > svg").bounding_box()
    path = page.locator(".plot .ruler").nth(axis).get_attribute("d")
    better, worse = np.array([end.split(",") for end in path[1:].split("L")], float)
    drag(page, *(better + at * (worse - better) + [box["x"], box["y"]] for at in (0.1, share)))


def agreed_pick(page):
    """The page's pick, which the command that it copies must give too."""
    page.evaluate("navigator.clipboard.writeText = async (text) => { window.copied = text; }; 0")
    page.get_by_role("button", name="Copy the command").click()
    kpi, command, *words = shlex.split(page.evaluate("window.copied"))
    assert (kpi, command) == ("kpi", "find")
    row = answer(*words)["pick"]["row"]
    assert page.locator("h1").inner_text().startswith(f"Pick: row {row},")
    return row


@pytest.mark.parametrize(
    ("objectives", "flags"),
    [(2, []), (3, ["--by", "maker", "--worth", "cost=2*-range"]), (4, ["--range", "noise=1:90"])],
)
def test_the_copied_command_gives_the_pages_pick(decide, objectives, flags):
    page = decide(objectives, *flags)
    picks = [agreed_pick(page)]
    brush(page, 0, 0.3)
    assert 160 < float(page.get_by_label("Limit of cost").input_value()) < 185
    assert page.locator(".plot .out").count() > 0
    picks.append(agreed_pick(page))
    page.get_by_label("Weight of it's mass").fill("4.5")
    picks.append(agreed_pick(page))
    page.get_by_label("Log scale for it's mass").check()
    picks.append(agreed_pick(page))
    assert len(set(picks)) >= 3
    page.get_by_role("button", name="Reset").click()
    assert agreed_pick(page) == picks[0]


@pytest.mark.parametrize("last", [[100_000, 0.99], [0.4, 20_000]])
def test_useless_rows_do_not_part_the_command_from_the_page(visit, tmp_path, last):
    rows = [[0.5, 100], [10, 60], [20, 15], [40, 9], [60, 5], [100, 1], [300, 0.995], last]
    pd.DataFrame(rows, columns=["cost", "mass"]).to_csv(tmp_path / "d.csv", index=False)
    assert find(tmp_path / "d.csv", "--plot", tmp_path / "page.html").status == 0
    page = visit(tmp_path / "page.html")
    page.get_by_label("Weight of mass").fill("1.5")
    agreed_pick(page)
    page.get_by_label("Limit of mass").fill("70")
    page.get_by_label("Limit of mass").press("Enter")
    agreed_pick(page)
    page.get_by_label("Log scale for cost").check()
    agreed_pick(page)


def test_a_page_made_in_python_gives_the_arguments_of_its_pick(visit, tmp_path):
    points = results(300, 3, 1)
    kpi.find_knees(points).plot(tmp_path / "page.html")
    page = visit(tmp_path / "page.html")
    page.get_by_label("Log scale for f2").check()
    brush(page, 2, 0.2)
    call = page.locator("#command").inner_text().replace("...", "points")
    pick = eval(call, {"kpi": kpi, "points": points}).pick
    assert "ranges=" in call
    assert page.locator("h1").inner_text().startswith(f"Pick: row {pick.index},")


def test_a_box_zooms_and_rows_are_compared_side_by_side(decide):
    page = decide(2, "--shortlist", "3")
    assert page.locator("#comparison thead th").count() == 1 + 3
    before = dots(page, "row")
    (x, y), box = max(before), page.locator(".plot > svg").bounding_box()
    drag(page, (x - 60, box["y"] + 12), (x + 9, y + 200))
    assert 1 < len(dots(page, "row")) < len(before) / 2
    page.mouse.click(*max(dots(page, "row")))
    assert page.locator("#comparison thead th").count() == 1 + 4
    page.get_by_role("button", name="Zoom out").click()
    assert dots(page, "row") == before


def test_groups_have_colours_and_a_thinned_front_is_owned_up_to(decide, show):
    page = decide(2, "--by", "maker")
    colours = "paths => new Set(paths.map((path) => getComputedStyle(path).stroke)).size"
    assert page.locator(".plot .dots.row").evaluate_all(colours) == 2
    assert page.locator(".notice").count() == 0
    assert "thinned" in show(bowl(25_000, 2)).locator(".notice").inner_text()
