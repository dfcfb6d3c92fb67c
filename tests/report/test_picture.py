import re
from dataclasses import replace

import numpy as np
import pytest

from kpi.analysis.thinning import thin
from kpi.errors import InputError
from kpi.report.knee_figure import knee_figure
from kpi.report.picture import check_picture_path, write_picture
from tests.report.made_up import AWKWARD, bowl, cars, findings_of, labelled


def draw(decision, labels=None):
    return knee_figure(replace(decision, labels=labels))


@pytest.mark.parametrize(
    ("name", "objectives", "start"),
    [("a.png", 2, b"\x89PNG"), ("a.SVG", 3, b"<?xml"), ("a.pdf", 5, b"%PDF")],
)
def test_the_extension_chooses_the_format(tmp_path, name, objectives, start):
    write_picture(bowl(50, objectives, knees=8), tmp_path / name)
    assert (tmp_path / name).read_bytes().startswith(start)
    assert [path.name for path in tmp_path.iterdir()] == [name]


@pytest.mark.parametrize(
    ("name", "remedy"), [("a.docx", ".png"), ("absent/a.png", "Create"), ("dir.png", "folder")]
)
def test_a_path_that_cannot_take_a_picture_is_refused(tmp_path, name, remedy):
    (tmp_path / "dir.png").mkdir()
    with pytest.raises(InputError, match=remedy):
        check_picture_path(tmp_path / name)


def test_a_failed_write_gets_a_message(tmp_path):
    with pytest.raises(InputError, match="cannot be written"):
        write_picture(cars(), tmp_path / f"{'a' * 300}.html")


def test_a_large_front_is_thinned_but_its_knees_are_not():
    findings = bowl(50_000, 2, knees=200)
    rows, *knees, _ = (line.get_xydata() for line in draw(findings).axes[0].lines)
    assert 1_000 < len(rows) < 5_100
    assert sorted(np.vstack(knees).tolist()) == sorted(findings.values.tolist())


def test_thinning_keeps_the_ends_and_the_sparse_stretches():
    x = np.concatenate([np.linspace(0, 0.1, 20_000), np.linspace(0.2, 1, 9)])
    assert {0, *range(20_000, 20_009)} <= set(thin(np.column_stack([x, 1 - x]), 600).tolist())


def test_parallel_coordinates_put_the_better_end_at_the_bottom():
    points = [[0, 0, 7, 10], [1, 3, 7, 5], [4, 4, 7, 0]]
    figure = draw(findings_of(points, [1], maximized=[False, True, False, False]))
    (knee,) = figure.axes[0].collections[1].get_segments()
    assert knee[:, 1].tolist() == [0.25, 0.25, 0.5, 0.5]


@pytest.mark.parametrize("objectives", [2, 3, 4])
def test_names_are_drawn_as_they_are_spelt(objectives):
    findings = bowl(20, objectives, names=["$x^$", *AWKWARD][:objectives])
    drawn = (
        draw(findings, labelled([rf"$\oops$ {row}" for row in range(20)])).to_bytes("svg").decode()
    )
    # Matplotlib notes each text in a comment, and would fail on these as formulas.
    texts = " ".join(re.findall("<!-- (.*) -->", drawn))
    assert "$x^$" in texts
    assert r"$\oops$" in texts


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(("points", "knees"), [([[1, 2, 3]], [0]), ([[0, 1], [1, 0]], [])])
def test_the_smallest_fronts_display_in_a_notebook(points, knees):
    assert draw(findings_of(points, knees))._repr_png_().startswith(b"\x89PNG")


def test_a_log_axis_of_parallel_coordinates_does_not_end_at_zero():
    points = [[1e-9, 1, 5, 4], [1e-3, 2, 3, 3], [1, 4, 1, 2]]
    texts = [text.get_text() for text in draw(findings_of(points, [1], log=[0])).axes[0].texts]
    assert "1e-09" in texts
    assert "0" not in texts
