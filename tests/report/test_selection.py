"""Several reports from one store of eight algorithms."""

import re

import numpy as np
import pytest
from matplotlib.colors import to_hex
from scipy.stats import friedmanchisquare

import kpi
from kpi.analysis.indicators import INDICATORS
from kpi.analysis.results import read_results
from kpi.analysis.selection import Selection
from kpi.analysis.standings import all_standings
from kpi.analysis.sweeps import find_sweeps
from kpi.cli.main import main
from kpi.report.study import pictures
from kpi.report.study.colours import colour
from kpi.report.study.scenes import scenes
from kpi.store import open_store
from kpi.store.units import Entry
from kpi.study.planning.plan import make_plan
from kpi.study.planning.spec import read_spec
from tests.report.made_up_store import make_store
from tests.report.reading import table, undrawn  # noqa: F401

INSTANCES = {"global-CKP-m2": 2, "local-CKP-m2": 2, "local-DO2DK-m2": 2}
SWEPT = ["knea (rate=0.3)", "knea (rate=0.7)"]
NAMES = ["mine", "mine, plain", "knea", *SWEPT, "rival number one", "rival number two", "far"]
# Each is worse than the one before it, except that the first two swap on the last instance.
IGDS = {name: [place + 1.0] * 3 for place, name in enumerate(NAMES)}
IGDS |= {"mine": [1.0, 1.0, 2.0], "mine, plain": [2.0, 2.0, 1.0]}
ENTRIES = {
    "knea": Entry("knea", "knea", family="knea", defaults={"rate": 0.5}),
    **{
        label: Entry(label, "knea", {"rate": rate}, {"rate": rate}, "K", {"rate": 0.5})
        for label, rate in zip(SWEPT, (0.3, 0.7), strict=True)
    },
}
pytestmark = pytest.mark.usefixtures("undrawn")


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    path = tmp_path_factory.mktemp("eight")
    return make_store(path, INSTANCES, {"mmd": [1] * 3}, IGDS, seeds=5, entries=ENTRIES)


def test_each_choice_has_its_own_folder_ranking_and_tests(store):
    study = kpi.load_study(store)
    whole = study.report().parent
    before = {file: file.read_bytes() for file in whole.rglob("*.*")}
    flags = ["--algorithms", "mine, plain,far", "--algorithms=mine", "--reference", "far"]
    assert main(["report", str(store), *flags]) == 0
    (ablation,) = (store / "reports").iterdir()
    sweep = study.report(algorithms=["K", "knea"], instances="local-*").parent
    assert len({whole, ablation, sweep}) == 3
    assert {file: file.read_bytes() for file in whole.rglob("*.*")} == before

    cells = table(ablation, "Summary of the algorithms")
    assert cells["header"] == ["far", "mine, plain", "mine"]
    p = friedmanchisquare(*(IGDS[name] for name in cells["header"])).pvalue
    assert cells["all (3)", f"IGD: rank (p = {p:.3f})"] == ["3.00", "1.67", "**1.33**"]
    assert cells["all (3)", "IGD: +/−/≈"] == ["reference", "3/0/0", "3/0/0"]
    # Of the 252 orders of five runs and five, two keep them apart. Holm's family has two tests.
    tests = table(ablation, "Rank-sum tests on problems with one global knee")
    assert tests["global-CKP-m2", "IGD"][1] == f"{2000 / 252:.2f}e-3 / {4 / 252:.3f} / 0.00"

    cells = table(sweep, "IGD: median (interquartile range) over 5 runs", keys=1)
    assert list(cells)[1:3] == ["local-CKP-m2", "local-DO2DK-m2"]
    assert (cells["header"], cells["+/−/≈"]) == ([*SWEPT, "knea"], ["reference", "0/2/0", "2/0/0"])
    assert f"tab:{sweep.name}:indicator-igd}}" in (sweep / "tables/indicator-igd.tex").read_text()

    # Too wide for a page, the whole study's tables are split.
    for name in ("indicator-igd", "evolution-local", "significance-local"):
        parts = (whole / f"tables/{name}.tex").read_text(encoding="utf-8").split(r"\toprule")[1:]
        assert len(parts) > 1
        assert all(re.match(r"\s*Instance & (Indicator & )?mine &", part) for part in parts)


def test_a_reference_alone_keeps_all_algorithms_and_instances_alone_keep_the_methods(store):
    opened = open_store(store)
    assert Selection.of(opened, reference="far").algorithms == ("far", *NAMES[:-1])
    assert Selection.of(opened, "rival*, knea (rate=0.3)").algorithms == (*NAMES[5:7], SWEPT[0])
    results = read_results(opened, selection=Selection.of(opened, instances="global-*"))
    assert results.identification.planned == [("global-CKP-m2", "mmd")]


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--algorithms=mine,fra", 'no algorithm "fra". Did you mean "far"?'),
        ("--algorithms=", "No algorithm is named"),
        ("--instances=*-m9", 'no instance "*-m9"'),
        ("--reference=K", "must be one algorithm"),
        ("--reference=far --output={}/report", "is for the report of the whole study"),
    ],
)
def test_a_wrong_choice_gets_one_message(store, capsys, flags, words):
    assert main(["report", str(store), *flags.format(store).split()]) == 2
    assert words in capsys.readouterr().err


def test_each_algorithm_has_its_own_colour_in_every_figure(store):
    assert len({colour(place) for place in range(60)}) == 60
    results, igd = read_results(open_store(store)), INDICATORS["igd"]
    (standings,) = all_standings(results, results.evolution)
    (boxes,) = pictures.box_pictures(results, igd)
    (scene,) = pictures.scene_pictures(scenes(results, results.evolution)[0])
    ranks, bars = next(pictures.rank_pictures(standings)), pictures.bar_picture(standings)
    drawn = [
        boxes.draw().axes[0].collections[0].get_facecolors(),
        [line.get_color() for line in scene.draw().artists if line.get_markersize() == 3],
        [line.get_color() for line in ranks.draw().axes[0].lines if len(line.get_xdata()) == 3],
        [bar.get_facecolor() for bar in bars.draw().axes[0].containers[1]],
    ]
    assert [list(map(to_hex, one)) for one in drawn] == [list(map(colour, range(8)))] * 4


def test_a_sweeps_plot_has_the_entry_with_the_default_value(store):
    results = read_results(open_store(store))
    (picture,) = pictures.sweep_pictures(results, results.evolution, INDICATORS["igd"])
    line, default = picture.draw().axes[0].lines
    assert line.get_xydata() == pytest.approx(np.array([[0.3, 4.003], [0.5, 3.003], [0.7, 5.003]]))
    assert default.get_xdata()[0] == 0.5


def test_defaults_come_from_the_algorithm_or_its_signature(tmp_path):
    (tmp_path / "own_sweep.py").write_text("def run(problem, *, seed, evaluations, a=2, b=7): ...")
    (tmp_path / "study.toml").write_text(
        """name = "s"\ninstances = ["global-CKP-m2"]\n[evolution]\nalgorithms = [
        "knea", {algorithm = "knea", rate = [0.3, 0.7]}, {algorithm = "knea", mutation_eta = 5},
        "own_sweep:run", {algorithm = "own_sweep:run", label = "M", a = [1, 3]},
        "kpitu", {algorithm = "kpitu", divisions = [5, 9]}]"""
    )
    entries = make_plan(read_spec(str(tmp_path / "study.toml"))).entries["algorithms"]
    values = [[point.value for point in sweep.points] for sweep in find_sweeps(entries)]
    # The default number of divisions depends on the problem.
    assert values == [[0.3, 0.7, 0.5], [1, 3, 2], [5, 9, None]]
