"""`find_knees` on the designs of a `kpi.Problem`."""

import pytest

import kpi
from tests.api import beams


def test_the_pick_is_a_feasible_design_in_the_problems_names_and_signs():
    knees = kpi.find_knees(beams.table())
    assert (knees.objectives, knees.warnings) == (("cost", "stiffness"), ())
    assert (knees.pick.index, knees.pick.point.tolist()) == (4, [20, 85])
    row = beams.table().to_pylist()[4]
    del row["cost"], row["stiffness"], row["seconds"]
    assert row.items() <= knees.pick.labels.items()
    assert type(knees.pick.labels["ribs"]) is int
    for line in (
        "Rows: 8 read, 3 skipped (failed: 2, infeasible: 1)",
        "  Variables: height=1000.153457, ribs=3, alloy=10",
        "  Objectives: cost=20, stiffness=85",
        "  In the table of designs: number=5",
    ):
        assert line in str(knees).splitlines()
    assert "Other results: error=2" in str(knees)
    assert "seconds" not in str(knees)
    assert "<b>soft" not in knees._repr_html_()


def test_a_population_stands_for_all_designs_that_were_evaluated():
    final = kpi.evolve(beams.problem, algorithm="crowding", seed=1, evaluations=60)
    knees, rows = kpi.find_knees(final, maximize=False), final.evaluated.to_pylist()
    assert knees.pick.index == [row["ribs"] for row in rows].index(3)
    assert knees.pick.point.tolist() == [20, 85]


@pytest.mark.parametrize(
    ("options", "ribs"),
    [
        ({"weights": {"cost": 0}}, 5),
        ({"worth": {"stiffness": (100, "cost")}}, 5),
        ({"target": {"cost": 10, "stiffness": 40}}, 2),
        ({"where": ["ribs>3"], "weights": {"stiffness": 0}}, 4),
        ({"where": "feasible=false"}, 6),
        ({"keep_infeasible": True}, 6),
        ({"average": "ribs", "by": "alloy", "shortlist": 2}, 3),
        ({"objectives": ["cost", "error"], "weights": {"cost": 0}}, 5),
        ({"objectives": ["cost", "lifetime"], "maximize": "lifetime", "weights": [0, 1]}, 5),
        ({"objectives": ["ribs", "stiffness"], "weights": {"ribs": 0}}, 5),
    ],
)
def test_the_options_move_the_pick(options, ribs):
    knees = kpi.find_knees(beams.table(), **options)
    assert beams.table()["ribs"][knees.pick.index].as_py() == ribs
    assert f"ribs={ribs}," in str(knees).partition("Why row")[0]
    assert ("It is not feasible." in str(knees)) == (ribs == 6)


def test_a_table_that_has_lost_its_feasibility_says_so():
    [warning] = kpi.find_knees(beams.table().drop_columns("feasible")).warnings
    assert 'may break "stress<=200"' in warning


def test_without_a_feasible_design_there_is_one_message():
    with pytest.raises(
        kpi.InputError, match=r'(?s)2 designs is feasible.*"stress<=200".*keep_infeasible='
    ):
        kpi.find_knees(beams.table([6, 7]))
    with pytest.raises(kpi.InputError, match=r"(?s)every design failed.*2 failed with .*no mesh"):
        kpi.find_knees(beams.table([7, 8]), keep_infeasible=True)
