"""Entries, their units, and what a changed spec computes again."""

from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import kpi
from kpi.errors import InputError
from kpi.plugins import load_plugin
from kpi.store import open_store
from kpi.store.folder import Folder
from kpi.store.schemas import as_matrix, snapshot_matrices
from kpi.store.writing import write_store
from kpi.study import jobs
from kpi.study.conclusions import conclude
from kpi.study.planning.plan import make_plan
from kpi.study.planning.spec import read_spec

ONE = "global-DEB2DK-m2"
OWN = """
import numpy as np
def every(z, count, step=1): return np.arange(0, len(z), step)
def tail(front, count, skip): return np.arange(len(front))[::-1][:count]
def search(problem, *, seed, evaluations, rate=1): ...
class Line:
    lower, upper = (0,), (1,)
    def __init__(self, slope=1): self.slope = slope
    def evaluate(self, x): return np.column_stack([x, 1 - self.slope * x])
"""


@pytest.fixture(autouse=True)
def own_module(own_folder):
    Path("mine.py").write_text(OWN)


def plan(*algorithms, instances=ONE, methods=None, **evolution):
    spec = {"instances": instances}
    if methods:
        spec["identification"] = {"methods": methods}
    if algorithms:
        spec["evolution"] = {"algorithms": algorithms, "seeds": 2, "evaluations": 600, **evolution}
    return make_plan(read_spec(spec))


def fill(planned):
    """Do a study's jobs in this process, and return the labels of the units that needed any."""
    computed = []
    with write_store(Folder("store"), planned.manifest, print) as store:
        for unit in planned.units:
            if not (seeds := store.to_do(unit)):
                continue
            if unit.kind == "evolution":
                tables = jobs.run_seeds(
                    unit, seeds, imported=planned.imported_runs(unit, seeds)
                ).tables
            else:
                job = jobs.describe_front if unit.kind == "front" else jobs.identify
                tables = job(
                    unit, jobs.load_front(unit, None, planned.given_knees.get(unit.instance))
                )
            store.add(unit, seeds, tables)
            computed.append(unit.name)
    return computed


def labels(table, column):
    return sorted(set(pq.read_table(f"store/{table}")[column].to_pylist()))


def test_lists_give_their_product_and_each_entry_a_label():
    swept = {"algorithm": "knea", "rate": [0.3, 0.5], "population": np.array([20, 40])}
    named = {"algorithm": "mine:search", "label": "Mine", "rate": [2]}
    entries = plan(swept, named, {"algorithm": "cd", "angle": 100}).entries["algorithms"]
    assert [entry.label for entry in entries] == [
        *(f"knea (rate={r}, population={n})" for r in (0.3, 0.5) for n in (20, 40)),
        "Mine (rate=2)",
        "cd (angle=100)",
    ]
    assert (entries[4].family, entries[4].swept) == ("Mine", {"rate": 2})


def test_only_what_is_new_is_computed():
    assert fill(plan("kpitu")) == ["front", "kpitu"]
    sweep = {"algorithm": "kpitu", "population": [50, 100], "mutation_eta": 20}
    assert fill(plan(sweep, "knea")) == ["kpitu (population=50, mutation_eta=20)", "knea"]
    assert fill(plan(sweep, "knea", indicators=["hv"], timeout=5)) == []
    runs = open_store("store").read("runs")
    assert runs["evaluations"].to_pylist() == [600] * 6
    assert runs["generations"].to_pylist() == [11, 11, 5, 5, 5, 5]


def test_a_new_label_reaches_every_table_and_computes_nothing():
    fill(plan("kpitu", "cd", methods=["mmd"], history=3))
    fill(plan("kpitu", methods=["mmd"], history=3))
    renamed = plan(
        {"algorithm": "kpitu", "label": "cd"},
        {"algorithm": "cd", "label": "Cône $1"},
        instances={"problem": ONE, "label": "DEB"},
        methods={"method": "mmd", "label": "MMD"},
        history=3,
    )
    assert fill(renamed) == []
    for table in ("runs", "populations", "snapshots"):
        assert (labels(table, "instance"), labels(table, "survival")) == (
            ["DEB"],
            ["Cône $1", "cd"],
        )
    assert (labels("knees", "method"), labels("fronts", "instance")) == (["MMD"], ["DEB"])
    store = open_store("store")
    assert store.entries("algorithms") == renamed.entries["algorithms"]
    stored = as_matrix(store.read_unit(renamed.units[2], "populations")["values"])
    expected = kpi.evolve(ONE, survival="kpitu", seed=1, generations=5).f
    np.testing.assert_array_equal(stored[: len(expected)], expected)
    np.testing.assert_array_equal(snapshot_matrices(store.read("snapshots"))[2], expected)


def test_two_labels_for_the_same_runs_both_get_rows():
    fill(plan("chim", {"algorithm": "chim", "population": 100}))
    assert labels("runs", "survival") == ["chim", "chim (population=100)"]


def test_parameters_reach_methods_survivals_and_problems():
    methods = [{"method": "kpitu", "divisions": [2, 40]}, {"method": "mine:every", "step": 200}]
    instances = ["local-DEB3DK-m3", {"problem": "mine:Line", "slope": [3]}]
    fill(plan({"algorithm": "mine:tail", "skip": 1}, instances=instances, methods=methods))
    store, front = open_store("store"), kpi.get_instance("local-DEB3DK-m3").front()
    expected = [len(kpi.find_knees(front, method="kpitu", divisions=h)) for h in (2, 40)]
    found = store.read("identification")["found"].to_pylist()
    assert found[:2] == expected != expected[::-1]
    assert found[2] <= 5
    f = as_matrix(store.read("populations", instance="mine:Line (slope=3)")["values"])
    np.testing.assert_allclose(f[:, 1], 1 - 3 * f[:, 0])


@pytest.mark.parametrize(
    "arguments", ["problem, count", "front, count, evaluations=0", "front, count, seed=0, **others"]
)
def test_under_survivals_the_names_of_a_functions_arguments_mean_nothing(arguments):
    Path("named.py").write_text(
        f"def odd({arguments}): return range(count)\ndef plain(front, count): return range(count)"
    )
    evolution = {"survivals": ["named:odd", "named:plain"], "seeds": 1, "generations": 9}
    fill(make_plan(read_spec({"instances": ONE, "evolution": evolution})))
    rows = open_store("store").read("populations").to_pylist()
    odd, plain = ([r["x"] for r in rows if r["survival"] == n] for n in evolution["survivals"])
    assert odd == plain != []


def test_keep_dominated_renames_the_searches_only_when_it_is_true():
    def keys(**keys):
        spec = {"instances": ONE, "identification": {"methods": "kpitu", **keys}}
        return [unit.key for unit in make_plan(read_spec(spec)).units]

    assert keys(keep_dominated=False) == keys()
    assert [a == b for a, b in zip(keys(keep_dominated=True), keys(), strict=True)] == [True, False]


@pytest.mark.parametrize(("pattern", "count"), [("*", 134), ("*-m2", 28), ("local-PMOP*-m4", 12)])
def test_only_an_exact_m_goes_beyond_the_papers_instances(pattern, count):
    assert len(plan("chim", instances=pattern).problems) == count


@pytest.mark.parametrize(("preset", "units"), [("rivals", 54 * 9), ("scale", 5 * 3)])
def test_a_preset_has_its_size(preset, units):
    assert len(make_plan(read_spec(preset)).units) == units


@pytest.mark.parametrize(
    ("algorithm", "keys", "message"),
    [
        ("knee", {}, 'Did you mean "knea"'),
        ("pymoo:nsga4", {}, 'no algorithm "pymoo:nsga4"'),
        ({"algorithm": "cd", "angel": 100}, {}, 'Did you mean "angle"'),
        ({"algorithm": "cd", "angle": [100, 200]}, {}, "from 90 to 179"),
        ({"algorithm": "cd", "angle": []}, {}, "0 combinations"),
        ({"algorithm": "cd", "angle": float("nan")}, {}, "finite numbers"),
        ({"algorithm": "cd", "population": 2.5}, {}, "a whole number from 2"),
        ({"algorithm": "cd", "label": "a\nb"}, {}, "one line"),
        ({"algorithm": "kpitu", "divisions": 500}, {"instances": "*-m5"}, "subregions"),
        ({"algorithm": "pymoo:moead", "neighbours": 5}, {}, 'Did you mean "n_neighbors"'),
        ({"algorithm": "pymoo:rvea", "alpha": "two"}, {}, '"alpha" is'),
        ({"algorithm": "pymoo:moead", "decomposition": "pbi"}, {}, "in your own module"),
        ({"algorithm": "mine:search", "speed": 1}, {}, "unexpected keyword argument 'speed'"),
        ({"algorithm": "mine:search", "seed": 1}, {}, '"seed" is given to the function'),
        ("mine:tail", {}, "cannot be called with two arguments"),
        ({"label": "A"}, {}, "needs one name"),
        ({"runs": ["a", "b"]}, {}, 'as { runs = "NAME"'),
        ({"runs": "~no-such-user/a"}, {}, "no such home folder"),
        ({"runs": "a" * 300, "label": "A"}, {}, "cannot be read"),
        ({"algorithm": "LBD", "runs": "a"}, {}, 'has both "algorithm" and "runs"'),
        ("mine.search", {}, 'your own as "module:name"'),
        (5, {}, "a list of one or more names"),
        ("pymoo:moead", {"instances": "pymoo:osy"}, "does not support any constraints"),
        ("cd", {"instances": "pymoo:zdt9"}, 'cannot make the problem "pymoo:zdt9"'),
        ("cd", {"instances": "pymoo:sphere"}, "has 1 objective"),
        ("cd", {"instances": {"problem": "pymoo:zdt1", "nvar": 3}}, 'no parameter "nvar"'),
        ("cd", {"instances": {"problem": ONE, "k": 3}}, "takes no parameters"),
        ("cd", {"instances": {"problem": "*", "label": "A"}}, 'Two entries are labelled "A"'),
        ("cd", {"methods": {"method": "mmd", "divisions": 3}}, 'no parameter "divisions"'),
        ("cd", {"methods": {"method": "kpitu", "divisions": 0}}, "divisions is 0"),
        ("cd", {"evaluations": 99}, "do not cover a first population of 100"),
        ("cd", {"evaluations": 1e30}, "at most"),
        ("cd", {"generations": 5}, "Keep one"),
        ("cd", {"survivals": "cd"}, "List all there"),
        ("cd", {"indicators": ["hv", "igd+"]}, 'no indicator "igd\\+"'),
        ("cd", {"history": 1001}, "at most 1,000"),
        ("cd", {"timeout": 0}, "seconds above 0"),
    ],
)
def test_a_wrong_name_or_parameter_is_refused(algorithm, keys, message):
    with pytest.raises(InputError, match=message):
        plan(algorithm, **keys)


@pytest.mark.parametrize("error", ["OSError('no licence')", "SystemExit('no licence')"])
@pytest.mark.parametrize("method", ["__init__(self)", "evaluate(self, x)", "constraints(self, x)"])
def test_a_problem_that_raises_while_it_is_set_up_is_refused_with_its_line(method, error):
    Path("mine.py").write_text(f"{OWN}    def {method}: raise {error}")
    line = OWN.count("\n") + 1
    with pytest.raises(InputError, match=rf"mine:Line.*no licence.*line {line} of .*mine\.py"):
        plan("cd", instances="mine:Line")


def test_a_label_too_long_for_a_file_finds_its_front_by_name():
    Path("given").mkdir()
    pq.write_table(pa.table({"f1": [0, 1, 9], "f2": [9, 1, 0]}), f"given/{ONE}.parquet")
    spec = {
        "instances": {"problem": ONE, "label": "é" * 200},
        "identification": {"methods": "mmd", "fronts": "given"},
    }
    assert [unit.kind for unit in make_plan(read_spec(spec)).units] == ["front", "identification"]


def test_a_spec_without_runs_leaves_none_of_their_indicators():
    for planned, rows in [(plan("cd"), 2 * 2), (plan(methods="mmd"), 0)]:
        fill(planned)
        with write_store(Folder("store"), planned.manifest, print) as store:
            conclude(planned, store)
        assert len(pq.read_table("store/indicators")) == rows


def line_with_knee(folder, height):
    """Write a problem whose knee comes from a module beside it, and return its spec."""
    Path(folder).mkdir(exist_ok=True)
    Path(folder, "height.py").write_text(f"HEIGHT = {height}")
    Path(folder, "line.py").write_text(f"{OWN}    from height import HEIGHT\n    knees = 0, HEIGHT")
    Path(folder, "spec.toml").write_text('instances = "line:Line"\nevolution.survivals = "cd"')
    return read_spec(f"{folder}/spec.toml")


def test_each_plan_of_a_process_has_its_own_code_as_the_files_now_are():
    for folder, height in [("a", 1), ("a", 22), ("b", 3), ("a", 22)]:
        [problem] = make_plan(line_with_knee(folder, height)).problems.values()
        assert problem.knees.tolist() == [[0, height]]


def test_a_module_that_the_caller_imported_is_read_again_only_after_an_edit():
    before = load_plugin("mine:search")
    Path("mine.py").write_text(f"{OWN}def later(front, count): ...")
    plan("mine:later")
    after = load_plugin("mine:search")
    plan("mine:later")
    assert before is not after is load_plugin("mine:search")
