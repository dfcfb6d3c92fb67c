"""The page for deciding, in a browser. A page is slow to open, so each test makes one do much."""

import csv
import io
import shlex
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import kpi
from kpi.report import knee_page_data
from kpi.report.picture import write_picture
from tests.cli.running import answer, find
from tests.decisions.reference import results
from tests.report.made_up import AWKWARD, bowl, cars, labelled

INSULATION = Path(__file__).parents[2] / "examples" / "insulation.csv"
PHONE = {"viewport": {"width": 360, "height": 740}, "has_touch": True, "is_mobile": True}
# What Bokeh holds of the latest figure: its rows' columns, and where they are in the window.
DRAWN = """() => {
  const view = Bokeh.index.roots.findLast((root) => root.frame);
  const {left, top} = view.el.getBoundingClientRect();
  const rows = view.model.document.get_model_by_name("rows").data;
  const places = rows.x?.map((x, k) =>
    [left + view.frame.x_scale.compute(x), top + view.frame.y_scale.compute(rows.y[k])]);
  const ticks = view.axis_views.map((axis) => axis.tick_coords.major[0].length);
  return {...rows, places, ticks, paper: view.model.background_fill_color};
}"""


@pytest.fixture
def page_of(visit, tmp_path):
    """Opens the page of a decision, or of `kpi find` on a file or a data frame."""

    def open_page(source, *flags, **options):
        page = tmp_path / "page.html"
        if isinstance(source, pd.DataFrame):
            source.to_csv(tmp_path / "my results.csv", index=False)
            source = tmp_path / "my results.csv"
        if isinstance(source, Path):
            run = find(source, *flags, "--plot", page)
            assert run.status == 0, run.err
        elif isinstance(source, kpi.Knees):
            source.plot(page)
        else:
            write_picture(source, page)
        return visit(page, **options)

    return open_page


def drawn(page):
    page.wait_for_selector(".plot[aria-busy=false]")
    return page.evaluate(DRAWN)


def heading(page):
    return page.inner_text("h1")


def reason(page):
    return page.inner_text("#reasons article:visible")


def enter(page, label, value):
    field = page.get_by_label(label)
    field.fill(str(value))
    field.dispatch_event("change")


def listed(page, column):
    return page.locator(f"#rows tbody td:nth-child({column + 2})").all_inner_texts()


def along(page, axis, share):
    """The point of an axis at this share of the way from its better end to its worse."""
    drawn(page)
    script = """(node, share) => {
      const mark = node.appendChild(document.createElement("i"));
      mark.style = `position: absolute; top: 50%; left: ${100 * share}%`;
      const {x, y} = mark.getBoundingClientRect();
      mark.remove();
      return [x, y];
    }"""
    return np.array(page.locator(".ruler").nth(axis).evaluate(script, share))


def drag(page, start, end):
    page.mouse.move(*start)
    page.mouse.down()
    page.mouse.move(*end, steps=2)
    page.mouse.up()


def swipe(page, start, end):
    """Move a finger with touch events, which the browser may take for scrolling."""
    send = page.context.new_cdp_session(page).send
    for step, (x, y) in enumerate(np.linspace(start, end, 5).tolist()):
        kind = "touchMove" if step else "touchStart"
        send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": [{"x": x, "y": y}]})
    send("Input.dispatchTouchEvent", {"type": "touchEnd", "touchPoints": []})


def agreed_pick(page, points=None, of="#command"):
    """The page's pick, which its command, or its call on these points, must give too."""
    command = page.text_content(of)
    if points is None:
        assert shlex.split(command)[:2] == ["kpi", "find"]
        row = answer(*shlex.split(command)[2:])["pick"]["row"]
    else:
        row = eval(command.replace("...", "points"), {"kpi": kpi, "points": points}).pick.index
    assert heading(page).replace(",", " ").startswith(f"Pick: row {row} ")
    assert reason(page).split()[:3] == ["Why", "row", str(row)]
    return row


def test_a_limit_holds_and_leaves_a_pick_that_meets_it_alone(page_of):
    page = page_of(INSULATION, "--objectives=cost_eur,saving_kwh", "--maximize=saving_kwh")
    first, costs = (heading(page), reason(page)), pd.read_csv(INSULATION)["cost_eur"]
    own = costs[agreed_pick(page)]
    for budget in (own, 100_000):
        enter(page, "Limit of cost_eur", budget)
        assert (heading(page), reason(page)) == first
    assert costs[agreed_pick(page)] == own
    page.get_by_label("Weight of cost_eur").fill("5")
    assert "weights cost_eur 5" in reason(page)
    page.get_by_label("Weight of cost_eur").fill("1")
    assert (heading(page), reason(page)) == first

    enter(page, "Limit of cost_eur", 3000)
    assert costs[agreed_pick(page)] == 2960
    assert "Of the rows with cost_eur at most 3000" in page.inner_text("#why")
    assert "6 of 43 rows are within the limits" in page.inner_text("#status")
    assert page.locator("#rows td.broken").count() == drawn(page)["marker"].count("x") == 43 - 6
    enter(page, "Limit of saving_kwh", 6000)
    assert heading(page) == "No row meets your limits"
    assert "the best cost_eur is 3920, and your limit is 3000" in reason(page)
    enter(page, "Limit of saving_kwh", "")
    enter(page, "Limit of cost_eur", costs.min())
    assert agreed_pick(page) == costs.argmin()
    enter(page, "Limit of cost_eur", 2000)
    assert heading(page) == "No row meets your limits"
    assert "No row has cost_eur at most 2000. The best is 2160." in reason(page)

    page.get_by_role("button", name="Reset").click()
    assert (heading(page), reason(page)) == first
    page.evaluate("navigator.clipboard.writeText = async (text) => { window.copied = text; }; 0")
    page.get_by_role("button", name="Copy the command").click()
    assert page.evaluate("window.copied") == page.text_content("#command")


def test_preferences_stay_and_the_command_gives_the_pick_of_every_setting(page_of):
    frame = pd.DataFrame(results(400, 3, 0) * 100, columns=["cost", "it's mass, dry", "-range"])
    frame["cost"] = 200 - frame["cost"]
    flags = ["--worth", "cost=2*-range", "--limit", "it's mass, dry=60", "--range=-range=1:90"]
    page = page_of(frame, "--objectives=all", "--maximize=cost", *flags)
    picks = [agreed_pick(page)]
    drag(page, along(page, 0, 1), along(page, 0, 0.01))
    limit = float(page.get_by_label("Limit of cost").input_value())
    picks.append(agreed_pick(page))
    assert frame["cost"][picks[0]] < limit <= frame["cost"][picks[1]]
    assert flags[1] in page.text_content("#command")
    page.mouse.click(*along(page, 0, 0.5))
    assert agreed_pick(page) == picks[0]

    page.get_by_label("Pick", exact=True).select_option("by the weights below")
    picks.append(agreed_pick(page))
    page.get_by_label("Weight of it's mass").fill("4.5")
    page.get_by_label("Log scale for it's mass").check()
    enter(page, "Limit of -range", 2)
    picks.append(agreed_pick(page))
    assert len(set(picks)) >= 3
    page.reload()
    assert agreed_pick(page) == picks[-1]
    assert page.get_by_label("Weight of it's mass").input_value() == "4.5"


def test_rows_off_the_scale_do_not_part_the_call_from_the_page(page_of):
    points = [[0.5, 100], [10, 60], [20, 15], [40, 9], [60, 5], [100, 1], [100_000, 0.99]]
    page = page_of(kpi.find_knees(points, weights={0: 0.25}))
    first = heading(page), reason(page)
    for weight in ("3", "0.3"):
        page.get_by_label("Weight of f1").fill(weight)
        agreed_pick(page, points)
    assert (heading(page), reason(page)) == first
    enter(page, "Limit of f2", 0.995)
    assert agreed_pick(page, points) == 6
    page.get_by_label("Log scale for f1").check()
    assert agreed_pick(page, points) == 6
    enter(page, "Limit of f2", 70)
    agreed_pick(page, points)


def test_on_a_thinned_front_the_call_gives_the_same_row(page_of, monkeypatch):
    monkeypatch.setattr(knee_page_data, "MOST_ROWS", 1_000)
    points = bowl(4_000, 6).front_values
    page = page_of(kpi.find_knees(points))
    assert len(drawn(page)["xs"]) < 1_000
    agreed_pick(page, points)
    # The rows that win under one weight or one limit are kept, so a whole search agrees.
    page.get_by_label("Weight of f2").fill("3")
    assert agreed_pick(page, points) == agreed_pick(page, points, "#search-command")
    page.get_by_label("Weight of f2").fill("1")
    enter(page, "Limit of f5", 0.3)
    assert agreed_pick(page, points) == agreed_pick(page, points, "#search-command")
    for label, value in [("Limit of f1", 0.8), ("Limit of f3", 0.6), ("weighting of f4", 7)]:
        enter(page, label, value)
        agreed_pick(page, points)
    assert "thinned" in page.inner_text("#settings")


def test_the_page_of_an_elbow_offers_no_call_that_would_pick_another_row(page_of):
    page = page_of(kpi.find_elbow([100, 60, 20, 15, 12, 10], x=[1, 2, 3, 4, 5, 6]))
    assert len(drawn(page)["x"]) >= 6
    assert heading(page) == "Pick: x = 3, an elbow"
    assert page.locator("#command, .ruler").count() == 0


def test_rows_can_be_found_sorted_and_downloaded_with_their_exact_values(page_of):
    frame = pd.DataFrame({"name": AWKWARD, "cost": [900, 1500.4, 2000, 4000, 10_000]})
    frame["mass"], frame["x"] = [90, 50, 1 / 0.03, 25, 20], np.arange(5) / 7
    page = page_of(frame, "--objectives=cost,mass", "--target=cost=1000")
    enter(page, "Limit of cost", 1500.4)
    assert agreed_pick(page) == 1
    assert "cost is 1500.4." in reason(page)
    assert "--target cost=1000" in page.text_content("#command")
    by_cost = page.locator("#rows").get_by_role("button", name="cost")
    by_cost.click()
    assert listed(page, 2) == ["900", "1500.4", "2000", "4000", "10000"]
    with page.expect_download() as download:
        page.get_by_role("button", name="Download these rows").click()
    rows = list(csv.DictReader(io.StringIO(download.value.path().read_text())))
    assert [row["name"] for row in rows] == [text.replace("=1", "'=1") for text in AWKWARD]
    for column in ("cost", "mass", "x"):
        assert [float(row[column]) for row in rows] == frame[column].tolist()
    by_cost.click()
    page.get_by_label("Find a row").fill("SCRIPT")
    page.get_by_label("Compare row 4").check()
    page.reload()
    assert listed(page, 1) == [AWKWARD[4], AWKWARD[0]]
    assert "row 4" in page.inner_text("#comparison thead")
    page.get_by_role("button", name="Remove row 4").click()
    assert "row 4" not in page.inner_text("#comparison thead")


def test_the_mouse_and_the_keyboard_reach_every_row_and_its_labels_stay_text(page_of):
    made = cars(knees=[2, 3], names=["$$x$$", AWKWARD[0]], warnings=(AWKWARD[0],))
    page = page_of(replace(made, labels=labelled(AWKWARD, AWKWARD[4])))
    places = sorted({*map(tuple, drawn(page)["places"])})
    assert page.inner_text(".notice") == AWKWARD[0]
    page.focus(".plot")
    for text in AWKWARD[:4]:
        page.keyboard.press("ArrowRight")
        assert page.locator(".tip dd").last.inner_text() == text
    page.keyboard.press("Enter")
    assert reason(page).startswith("Knee 2: row 3")
    page.get_by_role("button", name="Knee 2").press("ArrowUp")
    assert "Lowering it by 500 (10% of its range) costs 120" in reason(page)

    page.evaluate("scrollTo(0, 0)")
    page.mouse.move(*places[4])
    assert page.locator(".tip dd").all_inner_texts() == ["6000", "500", AWKWARD[4]]
    page.mouse.click(*places[4])
    assert "row 4" in page.inner_text("#comparison thead")
    drag(page, np.add(places[3], [-40, 40]), np.add(places[4], [15, -15]))
    assert set(drawn(page)["x"]) == {4000, 6000}
    page.get_by_role("button", name="Zoom out").click()
    assert len(set(drawn(page)["x"])) == 5


def test_on_a_phone_a_finger_brushes_every_view_and_the_legend_isolates_a_group(page_of):
    frame = pd.DataFrame(results(240, 3, 1) * 10_000, columns=["a", "b", "c"])
    frame["maker"] = [f"m{row % 12}" for row in range(240)]
    page = page_of(frame, "--objectives=all", "--by=maker", "--method=mmd", **PHONE)
    light = drawn(page)
    assert page.evaluate("document.documentElement.scrollWidth") == 360
    for view, axis in [("Three objectives", 2), ("Parallel coordinates", 1), ("Two objectives", 0)]:
        page.get_by_label("View").select_option(view)
        page.evaluate("document.querySelector('.plot').scrollIntoView()")
        scrolled, column = page.evaluate("scrollY"), frame.iloc[:, axis]
        swipe(page, along(page, axis, 0.1), along(page, axis, 0.6))
        limit = float(page.get_by_label(f"Limit of {column.name}").input_value())
        assert 0.5 < limit / column.max() < 0.7
        assert page.evaluate("scrollY") == scrolled
    assert min(drawn(page)["ticks"]) >= 3
    agreed_pick(page)
    # Elsewhere in the chart, a finger scrolls the page.
    swipe(page, start := along(page, 0, 0.7) - [0, 60], start - [0, 120])
    page.wait_for_function(f"scrollY > {scrolled}")

    page.get_by_role("button", name="Reset").click()
    colours = {colour for colour in drawn(page)["line_color"] if colour.startswith("hsl")}
    assert len(colours) == 12
    page.get_by_role("button", name="maker: m10").press("Enter")
    page.emulate_media(color_scheme="dark")
    page.wait_for_function(f"({DRAWN})().paper !== '{light['paper']}'")
    assert len(colours.intersection(drawn(page)["line_color"])) == 1
    assert set(listed(page, 4)) == {"m10"}

    page.get_by_label("View").select_option("Three objectives")
    before = drawn(page)["x"]
    page.get_by_label("Turn").fill("-120")
    assert drawn(page)["x"] != before
