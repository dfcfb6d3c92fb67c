import numpy as np
import pytest

from kpi import find_knees
from kpi.decisions.variables import variables_near_pick


def knees_with(rows, **columns):
    x = np.linspace(0, 1, rows)
    return find_knees({"a": x, "b": (1 - x) ** 4, **columns}, objectives=["a", "b"])


def variables(knees):
    return {variable.name: variable for variable in variables_near_pick(knees._decision)[1]}


def test_variables_that_follow_the_front_are_steady_round_the_pick_and_the_others_vary():
    x, random = np.linspace(0, 1, 200), np.random.default_rng(0)
    knees = knees_with(
        200,
        thickness=50 * x**1.1,
        angle=random.random(200),
        material=np.where(x < 0.7, "wool", "foam"),
        colour=random.choice(["red", "blue"], 200),
        name=[f"d{row}" for row in range(200)],
        number=range(1, 201),
        design_id=random.permutation(200),
    )
    steady = {name: variable.steady for name, variable in variables(knees).items()}
    assert steady == {"thickness": True, "angle": False, "material": True, "colour": False}
    assert "Nearly the same in the 20 rows round the pick: thickness" in str(knees)


@pytest.mark.parametrize("rows", [8, 30, 60])
def test_a_random_column_is_seldom_called_steady(rows):
    random, steady = np.random.default_rng(rows), 0
    for _ in range(40):
        columns = {
            "angle": random.random(rows),
            "load": random.lognormal(0, 2, rows),
            "bolts": random.choice([4, 6], rows),
            "colour": random.choice(["red", "blue"], rows),
            "finish": random.choice(["matt", "gloss"], rows, p=[0.9, 0.1]),
        }
        found = variables(knees_with(rows, **columns)).values()
        steady += sum(variable.steady and not variable.shared for variable in found)
    # At 1% each, 200 columns give two on average, and over six once in 200 times.
    assert steady <= 6


@pytest.mark.parametrize("rows", [3, 30])
def test_what_the_whole_front_shares_is_said(rows):
    x = np.linspace(0, 1, rows)
    frame = {"a": [*x, 2], "b": [*(1 - x) ** 4, 2], "material": ["steel"] * rows + ["wood"]}
    assert "Every row of the front has material = steel." in str(find_knees(frame))


def test_one_row_outside_the_sample_is_enough_to_differ():
    material = ["steel"] * 2000
    assert variables(knees_with(2000, material=material))["material"].shared
    material[1777] = "wood"
    assert "material" not in variables(knees_with(2000, material=material))
