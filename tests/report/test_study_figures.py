"""What a study's figures show. They are drawn, and read back from Matplotlib's objects."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from matplotlib.text import Text

from kpi.analysis.curves import convergence_curve
from kpi.analysis.indicators import INDICATORS, igd
from kpi.analysis.results import Outcome, read_results
from kpi.report.canvas import Canvas
from kpi.report.formatting import wrap_label
from kpi.report.study import pictures
from kpi.report.study.box_figure import box_figure
from kpi.report.study.instance_tables import indicator_tables
from kpi.report.study.scenes import Panel, Scene, scenes
from kpi.report.study.style import IndicatorAxis, set_scale
from kpi.store import open_store
from kpi.store.schemas import make_table
from kpi.store.writing import write_store
from tests.study.made_up_runs import Surface, concluded, final

ARC = Surface()
DISTANCES = {"_A $x$ (rate=0.5)": 0.02, "_A $x$ (rate=0.3)": 0.01, "far": 9}


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    path, instances = tmp_path_factory.mktemp("store"), {"arc": ARC, "eight": Surface(8)}
    concluded(path, instances, DISTANCES, ["igd", "hv"], history=2, absent=[("arc", "far", 1)])
    return read_results(open_store(path))


def quartiles_of_igd(distance):
    return np.quantile(
        [igd(final(ARC, distance, s), ARC.knees) for s in range(1, 6)], [0.25, 0.5, 0.75]
    )


def texts(figure):
    return [text.get_text() for text in figure.findobj(Text)]


def test_convergence_has_the_median_its_band_and_the_labels_as_given(results):
    (picture,) = pictures.convergence_pictures(results, INDICATORS["igd"])
    figure = picture.draw()
    low, median, high = quartiles_of_igd(0.02)
    assert figure.axes[0].lines[0].get_xydata()[-1] == pytest.approx([200, median])
    band = figure.axes[0].collections[0].get_paths()[0].vertices
    assert np.unique(band[band[:, 0] == 200, 1]) == pytest.approx([low, high])
    assert [text.get_text() for text in figure.legends[0].get_texts()] == list(DISTANCES)
    assert figure.get_suptitle() == ""


def test_an_algorithm_without_a_history_is_named_and_the_others_keep_their_colours(results):
    first, *others = DISTANCES
    curves = {key: curve for key, curve in results.histories["igd"].items() if key[1] != first}
    partly = replace(results, histories={"igd": curves})
    (whole,), (part,) = (
        pictures.convergence_pictures(one, INDICATORS["igd"]) for one in (results, partly)
    )
    assert f"no history of {first}." in part.caption
    before, after = (picture.draw().legends[0] for picture in (whole, part))
    assert [text.get_text() for text in after.get_texts()] == others
    colours = [[line.get_color() for line in one.get_lines()] for one in (before, after)]
    assert colours[1] == colours[0][1:]


@pytest.mark.parametrize("zeros", [0, 1])
def test_an_axis_has_two_to_four_ticks_among_its_values(zeros):
    axis = Canvas().add_subplot().xaxis
    for low, ratio in product([1e-7, 0.11, 0.35, 1, 12], [16, 28, 80, 900, 1e5, 1e12]):
        set_scale(axis, np.array([low, low * ratio] + [0] * zeros), may_be_log=True, ticks=3)
        ticks = axis.get_major_locator().locs
        assert 2 <= np.count_nonzero((ticks >= low * (1 - zeros)) & (ticks <= low * ratio)) <= 4


def test_an_axis_of_zeros_has_no_negative_tick():
    figure = box_figure(["a"], {"p": [np.zeros(3)]}, IndicatorAxis("HV", False), wide=False)
    assert list(figure.axes[0].get_xticks()) == [0]


def test_runs_with_snapshots_at_other_times_count_with_their_latest():
    curve = convergence_curve(
        np.array([2, 2, 7, 7]), np.array([10, 40, 20, 30]), np.array([8.0, 2, 6, 4])
    )
    assert (curve.x.tolist(), curve.quartiles[1].tolist()) == ([20, 30, 40], [7, 6, 3])


def test_a_sweep_draws_the_indicator_against_the_parameter(results):
    (picture,) = pictures.sweep_pictures(results, results.evolution, INDICATORS["igd"])
    (line,) = picture.draw().axes[0].lines
    assert line.get_xdata().tolist() == [0.3, 0.5]
    assert line.get_ydata() == pytest.approx([quartiles_of_igd(d)[1] for d in (0.01, 0.02)])


def test_a_box_spans_the_quartiles(results):
    (picture,) = pictures.box_pictures(results, INDICATORS["igd"])
    box = picture.draw().axes[0].collections[0].get_paths()[0].vertices[:, 0]
    assert np.unique(box) == pytest.approx(quartiles_of_igd(0.02)[::2])


def test_panels_share_a_scale_that_a_stray_run_does_not_flatten(results):
    scene = scenes(results, results.evolution)[0]
    (picture,) = pictures.scene_pictures(scene)
    figure = picture.draw()
    assert np.array(scene.bounds) == pytest.approx(np.array([[0, 0], [1, 1]]), abs=0.1)
    fronts = [line.get_xydata() for line in figure.artists if line.get_marker() == "."]
    assert len(fronts) == 3
    for front in fronts:
        assert front - front[0] == pytest.approx(fronts[0] - fronts[0][0])
    assert "60 solutions, 60 off the scale" in texts(figure)


def test_a_row_is_drawn_where_the_ticks_say():
    front, row = np.array([[0.0, 40], [10, 0]]), np.array([[5.0, 20]])
    scene = Scene("evolution", "p", 2, front, front[:0], "", "", [Panel("a", "", row)])
    figure = next(pictures.scene_pictures(scene)).draw()
    ((x, y),) = next(line.get_xydata() for line in figure.artists if line.get_marker() == "o")
    places = {text.get_text(): text.get_position() for text in figure.texts}
    assert (places["5"][0], places["20"][1]) == pytest.approx((x, y))


@pytest.mark.parametrize("objectives", [2, 3, 5])
def test_piled_up_rows_are_counted(objectives):
    front = Surface(objectives).front
    found = np.vstack([front[:3], front[[9] * 97] + 1e-9 * np.arange(97)[:, None]])
    scene = Scene("evolution", "p", objectives, front, front[:0], "", "", [Panel("a", "", found)])
    (picture,) = pictures.scene_pictures(scene)
    assert "×97" in texts(picture.draw())
    assert "×n" in picture.caption


def test_a_dominated_stretch_is_not_drawn_as_the_front(tmp_path):
    class Folded(Surface):
        front = np.array([[0, 3], [1, 1], [1.5, 2], [3, 0]])

    concluded(tmp_path, {"p": Folded()}, {"a": 0}, seeds=1)
    assert read_results(open_store(tmp_path)).fronts["p"].tolist() == [[0, 3], [1, 1], [3, 0]]


def test_knee_regions_are_drawn_where_the_store_has_them(tmp_path):
    store, region = concluded(tmp_path, {"p": ARC}, {"a": 0}, seeds=1), ARC.front[:7]
    with write_store(store.folder, store.manifest, print) as writer:
        writer.derive("regions", make_table("regions", 7, instance="p", values=region))
    results = read_results(open_store(tmp_path))
    figure = next(pictures.scene_pictures(scenes(results, results.evolution)[0])).draw()
    front, drawn = (line.get_xydata() for line in figure.artists if line.get_marker() == ".")
    assert len(drawn) == 7
    assert set(map(tuple, drawn)) < set(map(tuple, front))
    assert "Knee regions" in texts(figure)


def test_a_number_is_rounded_once(results):
    # By way of 5.3245, this could become 5.325.
    stage = replace(
        results.evolution, outcomes={("arc", "far"): Outcome(ARC.front, {"igd": 5.32449}, 1)}
    )
    assert scenes(results, stage)[0].panels[0].scores == "300 found, IGD 5.324e+0"


def test_tables_say_which_values_are_of_survivors_or_estimated(results):
    by_igd, by_hv = indicator_tables(results)
    assert by_igd.rows[0][3].text.endswith("[4]")
    assert "survived" in by_igd.notes
    assert [row[0].text for row in by_hv.rows] == ["arc", "eight (estimated)"]
    assert [cell.best for cell in by_hv.rows[0][1:]] == [False, True, False]
    assert by_hv.rows[0][3].mark == "−"


@pytest.mark.parametrize("label", ["", "Mine (rate=0.3, population=50)", "a.b_c:" * 9, "x" * 70])
def test_a_wrapped_label_loses_nothing(label):
    lines = wrap_label(label, 12)
    assert "".join(lines).replace(" ", "") == label.replace(" ", "")
    assert max(map(len, lines)) <= 13
