"""The findings name a winner only where the tests support one."""

from dataclasses import replace
from datetime import date

import numpy as np
import pytest

import kpi
from kpi.analysis.comparisons import clear_winner
from kpi.analysis.indicators import INDICATORS
from kpi.analysis.results import MedianRun, Outcome, read_results
from kpi.analysis.samples import Sample, compare_samples
from kpi.report.formatting import p_value
from kpi.report.study.findings import about, findings
from kpi.store import open_store
from kpi.store.folder import Folder
from kpi.store.writing import write_store
from tests.report.made_up_store import make_store

IGD = INDICATORS["igd"]


def sample(evaluations=500, **values):
    runs = len(next(iter(values.values())))
    zeros, arrays = np.zeros(runs), {name: np.array(one, float) for name, one in values.items()}
    return Sample(runs, np.arange(1, runs + 1), zeros, zeros + evaluations, zeros, zeros, arrays)


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    names = {name: [1] for name in "abcdefgh"}
    return make_store(tmp_path_factory.mktemp("one"), {"p": 2}, survivals=names, seeds=1)


@pytest.fixture(scope="module")
def results_of(store):
    """Makes results from each algorithm's least igd on each instance. Its runs are 1 apart."""
    results = read_results(open_store(store))

    def make(least, runs=9):
        samples = {
            (f"p{place}", name): sample(igd=value + np.arange(runs))
            for name, values in least.items()
            for place, value in enumerate(values)
        }
        rows = compare_samples(samples, IGD, "a")
        outcomes = {key: Outcome(None, {"igd": row.median}, 1) for key, row in rows.items()}
        stage = replace(results.evolution, indicators=[IGD], planned=[*samples], outcomes=outcomes)
        return replace(results, evolution=stage, samples=samples, comparisons={"igd": rows})

    return make


ONLY_AHEAD = "b ranks first in IGD, but the tests show no overall winner."
OTHERS = {name: [100 * place] * 12 for place, name in enumerate("cdefgh", start=1)}


@pytest.mark.parametrize(
    ("least", "runs", "verdict", "evidence"),
    [
        ({"a": [20], "b": [1]}, 9, "b wins in IGD.", "medians: b 5.000e+0, a 2.400e+1."),
        ({"a": [2], "b": [1]}, 9, ONLY_AHEAD, "none beats all others"),
        ({"a": [20], "b": [1]}, 3, ONLY_AHEAD, "too few runs for rank-sum tests"),
        (
            {"a": [20, 2], "b": [1, 1]},
            9,
            ONLY_AHEAD,
            "on 1 of the 2, and some other beats it on 0.",
        ),
        (
            {"a": [20, 20, 1], "b": [1, 1, 20]},
            9,
            ONLY_AHEAD,
            "2 of the 3, and some other beats it on 1.",
        ),
        ({"a": [20, 1], "b": [1, 20]}, 9, "none wins in IGD: a and b share the first rank.", ""),
        # Friedman's statistic is 8, with one degree of freedom.
        ({"a": [2] * 8, "b": [1] * 8}, 1, "b wins in IGD.", "(Friedman's p = 4.68e-3), and Nem"),
        ({"a": [2] * 12, "b": [1] * 12, **OTHERS}, 9, ONLY_AHEAD, "does not separate b from a,"),
        # At least 10 of 12 has a chance of 79 in 4,096, and at least 9 of 299.
        ({"a": [20] * 10 + [2] * 2, "b": [1] * 12, **OTHERS}, 9, "b wins in IGD.", "p = 0.039"),
        ({"a": [20] * 9 + [2] * 3, "b": [1] * 12, **OTHERS}, 9, ONLY_AHEAD, "9 of the 12, and"),
    ],
)
def test_a_winner_needs_the_support_of_a_test(results_of, least, runs, verdict, evidence):
    first, detail = findings(results_of(least, runs))
    assert first.text == f"Of the algorithms, {verdict}"
    assert evidence in detail.text


def test_a_win_on_an_instance_is_adjusted_for_the_number_of_rivals():
    # Four runs below four others have p = 2/70, which is significant once but not twice.
    low, high = np.arange(4.0), np.arange(4.0) + 10
    assert clear_winner({"a": low, "b": high}) == "a"
    assert clear_winner({"a": low, "b": high}, higher_is_better=True) == "b"
    assert clear_winner({"a": low, "b": high, "c": high + 10}) is None


def test_a_significant_p_is_never_rounded_to_the_threshold():
    assert [p_value(p) for p in (0.04979, 0.049999, 0.05)] == ["0.0498", "0.0499", "0.050"]


def test_the_budget_is_given_and_said_to_be_unequal(results_of):
    results = results_of({"a": [1], "b": [2]})
    assert about(results).endswith("has 9 runs on each instance, of 500 evaluations.")
    results.samples["p0", "b"] = sample(900, igd=range(9))
    assert about(results).endswith("500 to 900 evaluations. The algorithms' budgets are not equal.")


def test_a_study_keeps_its_date_while_its_units_stay(tmp_path):
    manifest = open_store(make_store(tmp_path, {"p": 2}, {"m": [1]})).manifest
    (tmp_path / "manifest.json").write_bytes(replace(manifest, date="2020-02-03").to_json())
    with write_store(Folder(tmp_path), replace(manifest, versions={}), print):
        pass
    assert "A study of 3 February 2020: 1 method on 1 instance." in str(kpi.load_study(tmp_path))
    with write_store(Folder(tmp_path), replace(manifest, units=manifest.units[:1]), print):
        pass
    assert open_store(tmp_path).date == date.fromisoformat(manifest.date)


def test_the_next_indicator_chooses_among_runs_that_tie():
    runs = sample(hv=[0, 0, 0, 0, 0.5], igd=[9, 1, 7, 8, 3])
    run = MedianRun.of(runs, [INDICATORS["hv"], IGD])
    assert (run.seed, run.values, run.sorted_by) == (3, {"hv": 0, "igd": 7}, ["hv", "igd"])
    assert MedianRun.of(runs, [IGD, INDICATORS["hv"]]).sorted_by == ["igd"]
    assert MedianRun.of(runs, [INDICATORS["hv"]]).ties == 3
