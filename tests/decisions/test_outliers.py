import numpy as np
import pytest

from kpi import find_knees
from tests.search.small_limits import find_as_if_large

X = np.linspace(0, 1, 40)
CURVE = np.column_stack([X, (1 - X) ** 3])
TAIL = np.array([[20, -0.001], [30, -0.002], [40, -0.003], [50, -0.004]])


def warnings(points, find=find_knees, **options):
    found = find(points, method="mmd", **options).warnings
    return [warning for warning in found if "few rows" in warning]


def test_rows_that_set_the_scale_are_named_with_the_other_pick_and_the_remedies():
    points = np.concatenate([TAIL[:3], CURVE, TAIL[:1], [[99, 99]]])
    (warning,) = warnings(points)
    # The score x + (1 − x)³ is least at 1 − 1/√3.
    other = 3 + np.abs(X - (1 - 3**-0.5)).argmin()
    for words in ("rows 0, 1, 2,", f"would be row {other} ", "--log", "--range"):
        assert words in warning
    assert len(warnings(-points, maximize=True)) == 1


def test_dominated_rows_that_cleaning_left_in_are_not_among_the_worst():
    x = np.linspace(0, 1, 3000)
    behind = np.column_stack([30 + x[:9], -0.0015 + 0 * x[:9]])
    points = np.concatenate([TAIL[:3], behind, np.column_stack([x, (1 - x) ** 3])])
    (warning,) = warnings(points, find_as_if_large)
    assert "rows 0, 1, 2," in warning
    assert warnings(points) == [warning]


@pytest.mark.parametrize(
    ("points", "options"),
    [
        (np.concatenate([CURVE, TAIL * [0.1, 1] + [20, 0]]), {}),  # more than three
        (np.concatenate([CURVE[::3], TAIL[1:3]]), {}),  # more than a tenth
        (np.concatenate([CURVE, TAIL[:3]]), {"ranges": {0: (0, 40)}}),
        (np.concatenate([CURVE, TAIL[:3]]), {"worth": {0: (1, 1)}}),  # the pick stays
    ],
)
def test_there_is_no_warning_otherwise(points, options):
    assert warnings(points, **options) == []


def test_real_fronts_of_two_and_three_objectives_get_no_warning(shared):
    for path in (shared / "real-fronts").glob("RE[23]*.pf"):
        assert not any("few rows" in warning for warning in find_knees(np.loadtxt(path)).warnings)
