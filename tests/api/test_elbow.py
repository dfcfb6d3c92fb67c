import numpy as np
import pandas as pd
import pytest

from kpi import InputError, find_elbow
from tests.cli.running import answer, find

X = np.arange(31.0)
# Two straight stretches that meet at position 8.
BENT = np.interp(X, [0, 8, 30], [100, 20, 5])


@pytest.mark.parametrize("x_sign", [1, -1])
@pytest.mark.parametrize("y_sign", [1, -1])
@pytest.mark.parametrize("y", [BENT, np.maximum(BENT, 20)], ids=["sloping", "level"])
def test_the_elbow_is_found_whichever_way_the_curve_runs(x_sign, y_sign, y):
    order = np.random.default_rng(0).permutation(31)
    elbow = find_elbow(y_sign * y[order], x_sign * X[order])
    assert (order[elbow.pick.index], elbow.pick.kind) == (8, "knee")
    assert elbow.pick.point.tolist() == [x_sign * 8, y_sign * 20]


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    ("xs", "ys", "corners"),
    [([0, 25, 100], [1, 0, 0], [25]), ([0, 10, 45, 55, 100], [1, 0.55, 0.5, 0.05, 0], [10, 55])],
)
def test_noise_on_a_level_stretch_makes_no_elbows(xs, ys, corners, seed):
    noise = np.random.default_rng(seed).normal(0, 0.005, 101)
    elbow = find_elbow(np.interp(range(101), xs, ys) + noise)
    assert sorted(elbow.indices) == pytest.approx(corners, abs=2)
    assert elbow.utility == pytest.approx([(s - elbow.scores).sum() for s in elbow.scores])


def test_x_is_the_position_and_a_series_gives_its_name():
    elbow = find_elbow(pd.Series(BENT, index=X + 100, name="inertia"))
    assert (elbow.objectives, elbow.indices.tolist()) == (("position", "inertia"), [8])


def test_the_corner_is_judged_on_the_log_scale():
    # The curve itself is convex, while its logarithm is concave.
    assert find_elbow(np.exp(-np.interp(X, [0, 20, 30], [0, 4, 12])), log="y").pick.index == 20


@pytest.mark.parametrize("y", [X, X[:2], [5, 5, 5, 5]])
def test_a_straight_line_has_no_elbow(y):
    elbow = find_elbow(y)
    assert (len(elbow), elbow.pick.kind) == (0, "compromise")


@pytest.mark.parametrize(
    ("y", "x", "words"),
    [
        ([], None, "no rows"),
        ([3, np.nan, 1], None, "Row 1"),
        ([3, 2], [1], "shape"),
        (np.eye(3), None, "shape"),
    ],
)
def test_what_is_no_curve_is_refused(y, x, words):
    with pytest.raises(InputError, match=words):
        find_elbow(y, x)


@pytest.mark.parametrize(
    ("columns", "flags", "x"),
    [
        (["loss"], [], 8),
        (["k", "loss"], ["--range", "k=0:25", "--log", "loss"], 9),
        (["step", "loss"], [], 80),
        (["loss", "step"], ["--x", "step"], 80),
        (["k", "loss", "seconds"], ["--y", "loss"], 8),
        (["seconds", "loss", "k"], ["--x", "k", "--y", "LOSS"], 9),
    ],
)
def test_the_command_finds_the_curve_among_the_columns(tmp_path, columns, flags, x):
    frame = pd.DataFrame(
        {"k": X + 1, "step": 10 * np.arange(31), "loss": BENT, "seconds": X**2 + 0.5}
    )
    frame[columns].to_csv(tmp_path / "curve.csv", index=False)
    outputs = ["--output", tmp_path / "k.xlsx", "--plot", tmp_path / "k.html"]
    result = answer(tmp_path / "curve.csv", *flags, *outputs, command="elbow")
    assert (result["pick"]["row"], result["pick"]["values"]) == (8, [x, 20])


@pytest.mark.parametrize(
    ("columns", "flags"),
    [
        (["seconds", "train", "test"], []),
        (["epoch", "train", "test"], []),
        (["name"], []),
        (["epoch", "train"], ["--x", "train", "--y", "train"]),
        (["name", "train"], ["--x", "name"]),
        (["epoch", "train", "test"], ["--y", "train", "--log", "test"]),
    ],
)
def test_the_command_asks_for_the_curve_with_its_own_flags(tmp_path, columns, flags):
    frame = pd.DataFrame(
        {"seconds": X**2 + 0.5, "epoch": range(31), "train": BENT, "test": BENT + 1, "name": "a"}
    )
    frame[columns].to_csv(tmp_path / "c.csv", index=False)
    run = find(tmp_path / "c.csv", *flags, command="elbow")
    assert run.status == 2
    assert "--y" in run.err
    assert "--objectives" not in run.err


def test_the_reported_column_has_its_elbow_at_row_2(shared):
    assert answer(shared / "reported" / "one-column.txt", command="elbow")["pick"]["row"] == 2


def test_a_remedy_names_no_argument_that_find_elbow_lacks():
    with pytest.raises(InputError, match=r'"Monday" is not a number\. Give real numbers\.$'):
        find_elbow([3, 1], x=["Monday", "Tuesday"])
