"""What the releases offer, written out from their source. Add to these lists, never remove."""

import doctest
import inspect
import re
from pathlib import Path
from pkgutil import resolve_name

import pytest

import kpi
import kpi.pymoo
from kpi.cli.main import main
from kpi.study.planning.spec import presets, read_spec
from tests.flows.conftest import private_environment  # noqa: F401

PARAMETERS = {
    "kpi:find_knees": "points * method maximize count divisions keep_dominated device stability "
    "sensitivity objectives log ranges weights worth target shortlist by average minimize where "
    "keep_infeasible",
    "kpi:find_elbow": "y x * sensitivity log ranges",
    "kpi:load_study": "store",
    "kpi:Results.table": "self name",
    "kpi:Results.report": "self folder",
    "kpi:evolve": "problem * survival seed generations population",
    "kpi:get_instance": "name",
    "kpi:Population": "x f generations violation",
    "kpi:Knees.plot": "self path",
    "kpi:Instance.front": "self points",
    "kpi:Instance.evaluate": "self x",
    "kpi.pymoo:KpituSurvival": "",
    "kpi.pymoo:ProminentSurvival": "",
    "kpi.pymoo:as_problem": "instance",
    "kpi_flows:run_study": "spec store * cluster workers dashboard",
    "kpi_flows.study:study.fn": "spec stores seeds cluster workers store keep_stores dashboard",
    "kpi_flows.find:find.fn": "file objectives maximize where method count keep_dominated output "
    "cluster workers sensitivity log ranges weights worth target shortlist by average "
    "minimize keep_infeasible dashboard",
}
FLAGS = {
    "find": "objectives maximize maximise where method count stability keep-dominated divisions "
    "device cluster workers format output plot sheet separator decimal header no-header encoding "
    "by average log range weights worth target shortlist sensitivity transpose minimize minimise "
    "keep-infeasible",
    "elbow": "x y where sensitivity stability log range format output plot sheet separator decimal "
    "header no-header transpose encoding",
    "study": "store cluster workers dry-run dashboard",
    "report": "output statistic",
    "compare": "format",
    "front": "points output",
    "ui": "port",
    "list": "help",
    "doctor": "help",
}


@pytest.mark.parametrize("name", PARAMETERS)
def test_a_released_call_still_binds(name):
    signature = inspect.signature(resolve_name(name))
    positional, _, keywords = (part.split() for part in PARAMETERS[name].partition("*"))
    assert list(signature.parameters)[: len(positional)] == positional
    signature.bind(*positional, **dict.fromkeys(keywords))


@pytest.mark.parametrize("command", FLAGS)
def test_a_released_command_keeps_its_flags(command, capsys):
    with pytest.raises(SystemExit):
        main([command, "--help"])
    assert set(FLAGS[command].split()) <= set(re.findall(r"--([\w-]+)", capsys.readouterr().out))


def test_released_results_keep_their_attributes():
    knees = kpi.find_knees([[0, 10], [1, 1], [10, 0]], method="kpitu")
    names = "indices points scores utility on_edge prominence stability objectives method warnings"
    names += " to_table plot pick shortlist groups share stability_ranges"
    assert set(names.split()) <= set(dir(knees))
    assert {"index", "point", "kind", "labels"} <= set(dir(knees.pick))
    names = "name objectives variables lower upper knees grid_knees knee_count front evaluate"
    assert set(names.split()) <= set(dir(kpi.get_instance("global-DEB2DK-m2")))
    assert issubclass(kpi.InputError, ValueError)


@pytest.mark.parametrize(
    "front", [{"points": 100}, {"fronts": "a", "knees": "b"}, {"keep_dominated": True}]
)
@pytest.mark.parametrize(
    "runs",
    [
        {"survivals": ["kpitu"], "generations": 5},
        {"algorithms": ["knea"], "evaluations": 80, "indicators": ["hv"], "history": 2},
        {"survivals": ["cd"], "timeout": 9, "reference_point": 2},
    ],
)
def test_released_spec_keys_and_presets_remain(front, runs):
    spec = {
        "name": "old",
        "instances": ["*"],
        "inputs": ["solver"],
        "identification": {"methods": ["kpitu"], "protocol": "paper", **front},
        "evolution": {"seeds": 3, "population": 8, **runs},
    }
    kept = read_spec(spec).to_dict()
    for table in ("identification", "evolution"):
        assert spec[table].items() <= kept[table].items()
    names = "quick paper paper-identification paper-nsga2 rivals scale"
    assert set(names.split()) <= set(presets())


PUBLIC = [
    *(f"kpi:{name}" for name in kpi.__all__),
    *(f"kpi.pymoo:{name}" for name in kpi.pymoo.__all__),
    "kpi_flows:run_study",
]


@pytest.mark.parametrize("name", PUBLIC)
def test_a_public_name_has_an_example_that_runs(name, tmp_path, monkeypatch, request):
    monkeypatch.chdir(tmp_path)
    if name.startswith("kpi_flows"):
        monkeypatch.setenv("KPI_HOME", request.getfixturevalue("private_environment")["KPI_HOME"])
    monkeypatch.delenv("PREFECT_API_URL", raising=False)
    Path("results").mkdir()
    Path("results/quick").symlink_to(Path(__file__).parent / "store/format-1")
    public = resolve_name(name)
    assert "Examples\n--------" in inspect.getdoc(public)
    runner = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE)
    for example in doctest.DocTestFinder().find(public, name):
        runner.run(example)
    assert runner.tries > 0
    assert runner.failures == 0
