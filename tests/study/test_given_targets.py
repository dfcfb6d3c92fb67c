"""Knees and knee regions from a user's folder, and built-in instances with parameters."""

from pathlib import Path

import numpy as np
import pytest
from scipy.spatial.distance import cdist

import kpi
from kpi.analysis.changes import compare_stores
from kpi.errors import InputError
from kpi.store import open_store
from kpi.store.folder import Folder
from kpi.store.schemas import as_matrix
from kpi.store.writing import write_store
from kpi.study.conclusions import conclude
from kpi.study.planning.front_files import read_given
from kpi.study.planning.plan import make_plan
from kpi.study.planning.spec import read_spec
from tests.study.test_plan import fill, plan

NAME = "standard-PMOP2-m2"
ALL = ["igd", "kd", "kigd", "kgd"]
KNEES, REGIONS = np.array([[0.5, 0.75], [1, 0.25]]), np.array([[0.25, 1], [0.5, 0.5], [1, 0.5]])

pytestmark = pytest.mark.usefixtures("own_folder")


def save(folder, rows, name=NAME):
    Path(folder).mkdir(exist_ok=True)
    np.savetxt(f"{folder}/{name}.csv", rows, delimiter=",")


def judged(instances=NAME, indicators=ALL, **keys):
    """Return the units that were computed, the one run's rows, and its indicators."""
    planned = plan("crowding", instances=instances, seeds=1, indicators=indicators, **keys)
    computed = fill(planned)
    with write_store(Folder("store"), planned.manifest, print) as writer:
        conclude(planned, writer)
    store = open_store("store")
    values = {row["indicator"]: row["median"] for row in store.read("comparisons").to_pylist()}
    return computed, as_matrix(store.read("populations")["values"]), values


def by_definition(f, knees, regions):
    kd, to_regions = cdist(knees, f).min(axis=1).mean(), cdist(regions, f)
    kgd = np.linalg.norm(to_regions.min(axis=0)) / len(f)
    return pytest.approx({"igd": kd, "kd": kd, "kigd": to_regions.min(axis=1).mean(), "kgd": kgd})


def test_files_judge_the_same_runs_anew_until_the_spec_drops_them():
    instance = kpi.get_instance(NAME)
    _, f, own = judged()
    assert own == by_definition(f, instance.knees, instance.regions)
    Path("store").rename("own")
    save("knees", KNEES)
    save("regions", REGIONS)
    assert judged(knees="knees", regions="regions")[2] == by_definition(f, KNEES, REGIONS)
    store = open_store("store")
    assert np.array_equal(as_matrix(store.read("true_knees")["values"]), KNEES)
    assert {one.verdict for one in compare_stores(open_store("own"), store).results} == {
        "identical"
    }

    save("regions", REGIONS + 0.125)
    computed, _, values = judged(regions="regions")
    assert computed == ["front"]
    assert values == by_definition(f, instance.knees, REGIONS + 0.125)
    assert judged()[2] == own


def test_regions_lie_around_given_knees():
    save("knees", kpi.get_instance(NAME).evaluate([[0.4, *[0] * 10]]))
    judged(knees="knees")
    knee, *others = as_matrix(open_store("store").read("regions")["values"])
    # The front is close to a quarter of the unit circle.
    assert cdist([knee], others).max() == pytest.approx(2**0.5 / 9, rel=0.05)


def test_a_users_problem_has_regions_on_its_fronts_scale():
    Path("bend.py").write_text(
        "import numpy as np\n"
        "class Line:\n"
        "    lower, upper, knees = (0,), (1,), [[0.5, 50]]\n"
        "    def evaluate(self, x): return np.column_stack([x, 100 - 100 * x])\n"
        "    def front(self, points=None): return self.evaluate(np.linspace(0, 1, 101))\n"
    )
    _, f, values = judged("bend:Line")
    regions = np.array([[x, 1 - x] for x in [0.5, *np.arange(39, 62) / 100]])
    assert values == by_definition(f / [1, 100], regions[:1], regions)


def test_parameters_reach_the_runs_the_targets_and_a_users_indicator():
    Path("length.py").write_text("def of(f, front, knees, instance): return len(instance)\n")
    entry, instance = {"problem": NAME, "A": 6}, kpi.get_instance(NAME, A=6)
    _, f, values = judged(entry, [*ALL, "length:of"])
    assert np.array_equal(
        f, instance.evaluate(as_matrix(open_store("store").read("populations")["x"]))
    )
    assert values.pop("length:of") == len(f"{NAME} (A=6)")
    assert values == by_definition(f, instance.knees, instance.regions)
    computed, _, values = judged(entry | {"label": "six"}, ["length:of"])
    assert (computed, values) == ([], {"length:of": 3})


def test_an_instance_without_a_file_keeps_its_own_knees_with_a_note():
    save("knees", KNEES)
    planned = plan("crowding", instances=[NAME, {"problem": NAME, "s": 1}], knees="knees")
    assert list(planned.given_knees) == [NAME]
    assert f"no file for {NAME} (s=1)" in planned.notes[1]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"knees": "absent"}, "There is no folder"),
        ({"knees": "."}, "no file for any instance"),
        ({"knees": "wide"}, "3 columns of numbers"),
        ({"regions": "regions"}, 'No indicator of the spec uses "regions"'),
        ({"knees": "regions", "methods": ["kpitu"]}, "one set of true knees"),
    ],
)
def test_a_folder_that_cannot_serve_is_refused(keys, message):
    save("regions", REGIONS)
    save("wide", REGIONS.T)
    with pytest.raises(InputError, match=message):
        plan("crowding", instances=NAME, **keys)


def test_a_pattern_takes_standard_instances_only_if_it_begins_with_their_group():
    def count(pattern):
        spec = {"instances": [pattern], "evolution": {"algorithms": ["crowding"]}}
        return len(make_plan(read_spec(spec)).problems)

    assert list(map(count, ["*-PMOP2-m3", "standard-*-m2", "standard-PMOP1[23]-m10"])) == [2, 12, 2]
    with pytest.raises(InputError, match=r'Write "standard-\*"'):
        count("standard")


def test_numbered_columns_are_read_by_their_numbers():
    Path("a.csv").write_text("F2,f1\n0.75,0.5\n0.25,1.5\n")
    assert read_given(Path(), ["a"], 2).tolist() == [[0.5, 0.75], [1.5, 0.25]]


@pytest.mark.parametrize("cell", ["", "NaN", "inf"])
def test_a_true_knee_that_lacks_a_value_is_refused_and_not_dropped(cell):
    Path("a.csv").write_text(f"f1,f2\n0.75,0.5\n0.25,{cell}\n0.5,0.6\n")
    with pytest.raises(InputError, match=r"a\.csv has rows that cannot be used"):
        read_given(Path(), ["a"], 2)
