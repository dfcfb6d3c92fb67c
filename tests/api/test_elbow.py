import shlex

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


def test_a_position_comes_with_the_k_that_it_may_be_taken_for(tmp_path):
    series = pd.Series(BENT, index=pd.RangeIndex(2, 33, name="k"), name="inertia")
    elbow, headline = find_elbow(series), "Pick: position = 8 (k = 10), an elbow"
    assert (elbow.pick.labels, str(elbow).splitlines()[0]) == ({"k": 10}, headline)
    series.to_frame().assign(silhouette=np.sin(X)).to_csv(tmp_path / "c.csv")
    assert find(tmp_path / "c.csv", "--y", "inertia", command="elbow").out.startswith(headline)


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


def write(folder, **columns):
    pd.DataFrame(columns).to_csv(folder / "curve.csv", index=False)
    return folder / "curve.csv"


def test_the_headline_gives_x(tmp_path):
    path = write(tmp_path, k=range(2, 9), inertia=[90, 50, 20, 16, 13, 11, 10])
    assert find(path, command="elbow").out.startswith("Pick: k = 4, an elbow\n")


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(("rows", "noise"), [(21, 0), (101, 0.01), (1001, 0.005)])
@pytest.mark.parametrize("centre", [0, 2])
def test_an_s_curve_has_two_corners(sign, rows, noise, centre):
    random = np.random.default_rng(rows)
    x = random.permutation(np.linspace(-8, 8, rows))
    y = sign / (1 + np.exp(2 * (centre - x))) + random.normal(0, noise, rows)
    elbow = find_elbow(y, x)
    # The slope 2 y (1 − y) equals the chord's, 1/16, at these distances from the centre.
    reach = np.arctanh(np.sqrt(1 - 2 / 16))
    assert sorted(elbow.points[:, 0]) == pytest.approx([centre - reach, centre + reach], abs=0.5)
    assert (elbow.pick.index, elbow.pick.kind) == (elbow.indices[0], "knee")
    assert elbow.prominence[0] >= elbow.prominence[1] > 0
    assert "local knee" not in str(elbow)


def test_each_corner_is_explained_and_resampled_in_its_own_directions(tmp_path):
    path = write(tmp_path, x=X, y=np.interp(X, [0, 12, 20, 30], [0, 0, 1, 1]))
    plot = ["--plot", tmp_path / "k.html"]
    knees = answer(path, "--stability", *plot, command="elbow")["knees"]
    directions = [[each["direction"] for each in knee["reason"]["objectives"]] for knee in knees]
    assert [knee["row"] for knee in knees] == [12, 20]
    assert directions == [["maximize", "minimize"], ["minimize", "maximize"]]
    assert [knee["prominence"] for knee in knees] == pytest.approx([12 / 30, 10 / 30])
    assert min(knee["stability"] for knee in knees) > 0.5


@pytest.mark.parametrize("flags", [[], ["--y", "y"]], ids=["column", "position"])
def test_a_turn_is_named_with_a_command_for_each_part(tmp_path, flags):
    path = write(tmp_path, x=X, y=np.interp(X, [0, 4, 14, 25, 30], [100, 20, 0, 10, 80]))
    run = find(path, *flags, command="elbow")
    assert run.status == 2
    assert f'"y" falls until {"position" if flags else "x"} = 14, and then rises' in run.err
    commands = [shlex.split(line) for line in run.err.splitlines() if line.startswith("  kpi")]
    assert [answer(*words[2:], command="elbow")["pick"]["row"] for words in commands] == [4, 25]


def test_python_is_given_the_ranges_of_each_part():
    y = np.interp(X, [0, 4, 14, 25, 30], [100, 20, 0, 10, 80])
    with pytest.raises(InputError, match=r"ranges=\{'position': \(14.0, 30.0\)\}"):
        find_elbow(y)
    assert find_elbow(y, ranges={"position": (14, 30)}).pick.index == 25


@pytest.mark.parametrize("rows", [7, 40, 400])
@pytest.mark.parametrize("noise", [0, 0.02])
def test_a_u_is_refused_in_any_order(rows, noise):
    random = np.random.default_rng(rows)
    x = random.permutation(np.linspace(-1, 1.2, rows))
    with pytest.raises(InputError, match=r"falls until x = .*, and then rises"):
        find_elbow(x**2 + random.normal(0, noise, rows), x)


@pytest.mark.parametrize("order", [1, -1])
def test_x_may_turn_back(order):
    def rates(last):
        return np.interp(X, [0, 10, 14, 30], [0, 1000, 1010, last])[::order]

    delays = np.interp(X, [0, 10, 30], [10, 12, 400])[::order]
    assert find_elbow(delays, rates(960)).pick.point.tolist() == [1000, 12]
    with pytest.raises(InputError, match=r'"x" rises until y = .*, and then falls.* kpi find'):
        find_elbow(delays, rates(500))


def test_a_slight_rise_after_the_level_part_leaves_the_elbow():
    assert find_elbow(np.interp(X, [0, 8, 20, 30], [100, 10, 5, 12])).pick.index == 8


def test_a_loop_is_no_curve():
    angles = np.random.default_rng(0).uniform(0, 2 * np.pi, 80)
    with pytest.raises(InputError, match="no one curve"):
        find_elbow(np.sin(angles), np.cos(angles))


@pytest.mark.parametrize(("row", "value"), [(20, 900), (3, 0)])
def test_a_spike_is_left_out_and_named(row, value):
    elbow = find_elbow(np.where(row == X, value, BENT))
    assert elbow.indices.tolist() == [8]
    assert f"Left out as spikes: row {row}." in elbow.warnings


def test_several_runs_at_each_x_are_one_curve():
    y = np.tile(BENT, 3) + np.repeat([-1, 0, 1], 31)
    assert find_elbow(y, np.tile(X, 3)).pick.point[0] == 8


def test_ranks_start_at_one_on_a_log_scale(tmp_path):
    ranks = np.arange(1, 501)
    counts = 1e6 * np.where(ranks < 30, (ranks / 30) ** -0.3, (ranks / 30) ** -2.0)
    assert find_elbow(counts, log=True).pick.point[0] == 30
    pick = answer(write(tmp_path, count=counts), "--log", "all", command="elbow")["pick"]
    assert (pick["row"], pick["values"][0]) == (29, 30)
