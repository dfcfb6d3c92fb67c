import io

import pytest
from PIL import Image

from kpi.analysis.results import read_results
from kpi.report.study.live import convergence_png, key_figures, standings_so_far
from kpi.report.study.writing import write_report
from kpi.store import open_store
from tests.study.made_up_runs import Surface, concluded

TWO = {"far": 0.2, "near": 0.01}


def is_small_picture(png):
    return len(png) < 60_000 and Image.open(io.BytesIO(png)).width >= 400


@pytest.mark.parametrize(("bulges", "basis", "history"), [(True, "igd", 0), (False, "hv", 3)])
def test_standings_and_a_plot_come_from_the_runs_so_far(tmp_path, bulges, basis, history):
    surface = Surface(2, bulges, ("knees",) * bulges)
    absent = [("q", "near", seed) for seed in range(1, 6)]
    store = concluded(tmp_path, {"p": surface, "q": surface}, TWO, absent=absent, history=history)
    assert [list(row.values()) for row in standings_so_far(store)] == [
        ["far", "10 of 10", 2, "0 of 1", 1.03],
        ["near", "5 of 10", 1, "1 of 1", 1.03],
    ]
    assert f"mean rank by {basis}" in standings_so_far(store)[0]
    assert is_small_picture(convergence_png(store))


def test_without_runs_there_is_nothing_to_show(tmp_path):
    store = concluded(tmp_path, {"p": Surface()}, {"a": 0}, seeds=1, absent=[("p", "a", 1)])
    assert (standings_so_far(store), convergence_png(store), key_figures(tmp_path)) == (
        [],
        None,
        {},
    )


def test_runs_without_a_feasible_row_do_not_stop_the_monitor(tmp_path):
    store = concluded(tmp_path, {"p": Surface(known=())}, {"a": float("inf")}, history=2)
    assert standings_so_far(store)[0]["runs"] == "5 of 5"
    assert is_small_picture(convergence_png(store))


def test_key_figures_are_one_of_each_kind(tmp_path):
    concluded(tmp_path, {"p": Surface(), "q": Surface()}, TWO, ["igd"], history=2)
    write_report(read_results(open_store(tmp_path)), tmp_path / "report", lambda *_: None)
    figures = key_figures(tmp_path / "report")
    assert [caption[:11] for caption in figures] == [
        "Mean ranks ",
        "IGD against",
        "IGD of the ",
        "The number ",
    ]
    assert all(map(is_small_picture, figures.values()))


def test_an_algorithm_whose_runs_all_fail_leaves_the_others_ranked(tmp_path):
    store = concluded(tmp_path, {"p": Surface()}, TWO, seeds=1, absent=[("p", "far", 1)])
    assert [row["mean rank by igd"] for row in standings_so_far(store)] == [None, 1]
