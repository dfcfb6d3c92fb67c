"""A verdict depends neither on units nor on a competitor, and needs a measurement."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from scipy.spatial.distance import cdist

from kpi.cli.main import main
from kpi.errors import InputError
from kpi.report.study.summary import summary
from kpi.store import open_store
from kpi.store.folder import Folder
from kpi.store.schemas import as_matrix
from kpi.store.writing import write_store
from kpi.study.conclusions import conclude
from kpi.study.planning.plan import make_plan
from kpi.study.planning.spec import read_spec
from tests.study.test_plan import ONE, fill, plan

PROBLEMS = """
import numpy as np
class Unknown:
    lower, upper = (0,), (1,)
    def __init__(self, unit=1, objectives=2): self.units, self.objectives = (1, unit), objectives
    def evaluate(self, x): return np.hstack([x, (1 - x) ** 6]) * self.units
class Known(Unknown):
    @property
    def knees(self): return np.array([[0.3, 0.12]]) * self.units
    def front(self, points=None): return self.evaluate(np.linspace(0, 1, 101)[:, None])
"""


@pytest.fixture(autouse=True)
def problems(own_folder):
    Path("judged.py").write_text(PROBLEMS)


def imported(label, instance, rows):
    """An algorithm whose five runs end with these rows, a little farther off with each seed."""
    Path(label, instance).mkdir(parents=True, exist_ok=True)
    for seed in range(1, 6):
        np.savetxt(f"{label}/{instance}/{seed}.txt", np.multiply(rows, 1 + seed / 1000))
    return {"runs": label}


def study(*algorithms, seeds=5, **keys):
    fill(planned := plan(*algorithms, seeds=seeds, **keys))
    with write_store(Folder("store"), planned.manifest, print) as store:
        conclude(planned, store)
    return open_store("store")


def captions():
    assert main(["report", "store"]) == 0
    figures = json.loads(Path("store/report/figures/captions.json").read_text())
    return figures | {p.stem: p.read_text() for p in Path("store/report/tables").iterdir()}


@pytest.mark.parametrize("unit", [1, 1e4])
def test_an_objectives_unit_changes_no_distance_and_no_verdict(unit):
    # The first misses the knee by 0.2 in f1, and the second by 0.05 in f2.
    far, near = (
        imported(label, "Known", np.multiply([row], (1, unit)))
        for label, row in (("far", [0.5, 0.12]), ("near", [0.3, 0.17]))
    )
    instance = {"problem": "judged:Known", "unit": unit}
    store = study(far, near, instances=instance, methods="mmd")
    rows = {(r["survival"], r["indicator"]): r for r in store.read("comparisons").to_pylist()}
    assert (rows["near", "igd"]["verdict"], rows["near", "igd"]["scaled"]) == ("better", True)
    assert rows["near", "gd"]["median"] == pytest.approx(np.hypot(0.3 * 0.003, 0.17 * 1.003 - 0.12))
    # x + (1 - x)^6 is lowest at 0.30.
    assert store.read("identification")["igd"].to_pylist() == [pytest.approx(0.12 - 0.7**6)]


def test_captions_say_which_distances_are_raw_and_which_knees_are_pooled():
    instances = [ONE, "judged:Unknown"]
    store = study("cd", "crowding", instances=instances, indicators=["igd"], evaluations=2000)
    pooled = "On judged:Unknown, the knees are those that prominent finds in all runs pooled."
    assert pooled in summary(store)
    said = captions()
    for name in ("evolution-global", f"evolution-{ONE}", "significance-global"):
        assert "raw units" in said[name]
        assert "prominent" not in said.pop(name)
    assert len(said) >= 7
    for name, caption in said.items():
        assert "scaled to the front" in caption, name
        assert "prominent finds in all runs pooled" in caption, name


def test_without_true_knees_the_default_verdict_comes_from_the_hypervolume():
    store = study("prominent", "crowding", instances=[ONE, "judged:Unknown"])
    judged = {(row["instance"], row["indicator"]) for row in store.read("comparisons").to_pylist()}
    assert judged == {(ONE, "igd"), (ONE, "gd"), ("judged:Unknown", "hv")}
    assert len(store.read("true_knees", instance="judged:Unknown")) == 0
    assert store.read("runs", instance="judged:Unknown")["igd"].null_count == 10
    assert "judged:Unknown" in captions()["indicator-hv"]


def test_a_hypervolume_of_0_gives_no_verdict_until_the_reference_point_is_set():
    runs = imported("a", "Known", [[2, 2]]), imported("b", "Known", [[3, 3]])
    keys = {"instances": "judged:Known", "indicators": "hv"}
    store = study(*runs, **keys)
    _, row = store.read("comparisons").to_pylist()
    assert (row["verdict"], row["p"], row["testable"]) == (None, None, False)
    assert all(words in summary(store) for words in ("0 in every run", '"reference_point"'))
    said = captions()
    assert "no verdict" in said["significance-other"]
    assert "too few runs" not in "".join(said.values())

    for point, volume in ((4, (4 - 3.009) ** 2), ([4, 5], (4 - 3.009) * (5 - 3.009))):
        _, row = study(*runs, **keys, reference_point=point).read("comparisons").to_pylist()
        assert (row["verdict"], row["median"]) == ("worse", pytest.approx(volume))
    assert "(4, 5)" in captions()["indicator-hv"]


def test_a_reference_point_that_is_a_list_is_in_the_objectives_own_units():
    runs, instance = imported("a", "Known", [[2, 200]]), {"problem": "judged:Known", "unit": 100}
    store = study(runs, instances=instance, indicators="hv", reference_point=[4, 500])
    assert store.read("comparisons")["median"][0].as_py() == pytest.approx(1.994 * 2.994)


def test_a_released_store_is_judged_anew_on_the_fronts_scale():
    shutil.copytree(Path(__file__).parents[1] / "store/release-1.1/own", ".", dirs_exist_ok=True)
    assert "raw distances" in summary(open_store("store"))
    planned = make_plan(read_spec("study.toml"))
    assert fill(planned) == []
    with write_store(Folder("store"), planned.manifest, print) as store:
        conclude(planned, store)
    assert "raw distances" not in summary(store)
    known = {"instance": "bend:Known"}
    span = np.ptp(as_matrix(store.read("fronts", **known)["values"]), axis=0)
    rows = [
        r["values"]
        for r in store.read("populations", **known).to_pylist()
        if r["seed"] == 1 and r["survival"] == "kpitu"
    ]
    expected = cdist(rows / span, [[0.3, 11.8]] / span).min()
    assert store.read("runs", **known)["igd"][0].as_py() == pytest.approx(expected)


WIDE = {"problem": "judged:Unknown", "objectives": 32}
SWEEP = {"algorithm": "cd", "population": range(2, 3002)}


@pytest.mark.parametrize(
    ("algorithm", "keys", "message"),
    [
        ("cd", {"instances": WIDE, "indicators": "hv"}, "up to 31 objectives"),
        ("cd", {"indicators": "hv", "reference_point": [1, 2, 3]}, "has 3 values"),
        ("cd", {"reference_point": -1}, "a number above 0"),
        # Nothing of these is looked for, since counting comes first.
        (
            SWEEP,
            {"instances": {"problem": "no:such", "n": range(3000)}, "seeds": 1},
            "9,000,000 runs",
        ),
        (
            "cd",
            {"instances": "*", "methods": {"method": "kpitu", "divisions": range(1, 9001)}},
            "1,206,000 searches",
        ),
    ],
)
def test_what_cannot_be_judged_or_run_is_refused_while_planning(algorithm, keys, message):
    with pytest.raises(InputError, match=message):
        plan(algorithm, **keys)


def test_above_31_objectives_the_default_is_igd_plus():
    assert "judged by igd_plus" in plan("cd", instances=WIDE).notes[0]
