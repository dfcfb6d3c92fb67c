import math
import pickle

import moocore
import numpy as np
import pyarrow.parquet as pq
import pytest

from kpi.analysis.indicators import igd
from kpi.analysis.targets import pool, real_knees
from kpi.errors import RunError
from kpi.report.study.summary import summary
from kpi.store.schemas import as_matrix
from tests.study.made_up_runs import Surface, concluded, final

ARC = Surface()
TWO = {"near": 0.01, "far": 0.2}


def values(store, table, **wanted):
    rows = store.read(table).to_pylist()
    return [row["value"] for row in rows if wanted.items() <= row.items()]


def verdicts(store):
    rows = store.read("comparisons").to_pylist()
    return {(row["indicator"], row["survival"]): row["verdict"] for row in rows}


@pytest.fixture
def own(tmp_path, monkeypatch):
    (tmp_path / "judges.py").write_text(
        "def low(f, front, knees): return -f.mean()\nlow.higher_is_better = True\n"
        "def broken(f, front, knees): raise KeyError('x')"
    )
    monkeypatch.syspath_prepend(tmp_path)
    return tmp_path / "store"


def test_indicators_and_histories_hold_the_definitions_values(own):
    names = ["igd", "hv", "igd_plus", "judges:low"]
    store = concluded(own, {"arc": ARC}, TWO | {"never": math.inf}, names, history=2)
    rows, low, span = final(ARC, 0.2, 4), ARC.front.min(axis=0), np.ptp(ARC.front, axis=0)

    def expected(rows):
        scaled = (rows - low) / span
        hv = moocore.hypervolume(scaled, ref=[1.1, 1.1])
        return [
            hv,
            igd(rows, ARC.knees),
            moocore.igd_plus(scaled, (ARC.front - low) / span),
            -rows.mean(),
        ]

    run = {"survival": "far", "seed": 4}
    assert values(store, "indicators", **run) == pytest.approx(expected(rows))
    assert values(store, "histories", **run, evaluations=100) == pytest.approx(expected(rows + 0.5))
    assert values(store, "indicators", survival="never", seed=1) == [
        0,
        math.inf,
        math.inf,
        -math.inf,
    ]
    assert {verdicts(store)[name, rival] for name in names for rival in ("far", "never")} == {
        "worse"
    }
    assert len(pq.read_table(own / "histories")) == 3 * 5 * 2 * 4


def test_only_what_is_new_is_computed(own):
    def again(algorithms=TWO, indicators=("igd", "hv"), **options):
        """Return the store, and the table, seed and indicator of each value that was computed."""
        computed = set()

        def recording(jobs):
            for job in jobs:
                computed.update((job.table, one.seed, one.indicator) for one in job.measurements)
                yield job, job()

        options |= {"history": 1, "run_jobs": recording}
        return concluded(own, {"arc": ARC}, algorithms, indicators, **options), computed

    again(indicators=["igd"])
    store, new = again()
    assert new == {
        (table, seed, "hv") for table in ("indicators", "histories") for seed in range(1, 6)
    }
    before = {path: path.stat().st_mtime_ns for path in own.glob("*/*.parquet")}
    assert again()[1] == set()
    assert before == {path: path.stat().st_mtime_ns for path in before}
    assert {seed for _, seed, _ in again(seeds=6)[1]} == {6}

    hv = values(store, "indicators", survival="far", indicator="hv")[:5]
    store, new = again({"renamed": 0.2})
    assert (new, values(store, "indicators", survival="renamed", indicator="hv")) == (set(), hv)
    assert set(pq.read_table(own / "indicators")["survival"].to_pylist()) == {"renamed"}

    again(indicators=["hv", "judges:low"], code="old")
    assert {name for *_, name in again(indicators=["hv", "judges:low"], code="new")[1]} == {
        "judges:low"
    }


def test_jobs_may_be_pickled_and_finish_in_any_order(tmp_path):
    jobs_run = []

    def backwards(jobs):
        jobs_run.extend(jobs)
        return ((job, pickle.loads(pickle.dumps(job))()) for job in reversed(jobs_run))

    # More seeds than a file or a job holds.
    options = {"seeds": 1002, "batch": 1002, "run_jobs": backwards}
    store = concluded(tmp_path, {"arc": ARC}, {"a": 0.1}, [f"{__name__}:mean"], **options)
    assert [len(job.seeds) for job in jobs_run] == [500, 500, 2]
    assert values(store, "indicators") == [final(ARC, 0.1, seed).mean() for seed in range(1, 1003)]


def mean(f, front, knees):
    return f.mean()


def test_a_damaged_file_is_computed_again(tmp_path):
    expected = concluded(tmp_path, {"arc": ARC}, TWO, ["hv"], history=2).read("histories")
    next(tmp_path.glob("histories/arc*")).write_bytes(b"PAR1")
    assert concluded(tmp_path, {"arc": ARC}, TWO, ["hv"], history=2).read("histories") == expected


def test_an_indicator_that_fails_is_named_and_the_runs_are_kept(own):
    with pytest.raises(RunError, match='"judges:broken" raised KeyError'):
        concluded(own, {"arc": ARC}, TWO, ["judges:broken"])
    assert len(pq.read_table(own / "runs")) == 10


def test_an_unknown_front_and_its_knee_are_pooled_and_follow_a_better_algorithm(tmp_path):
    unknown = {"arc": Surface(known=())}
    concluded(tmp_path, unknown, {"far": 0.2}, ["igd", "igd_plus"])
    store = concluded(tmp_path, unknown, {"far": 0.2, "exact": 0}, ["igd", "igd_plus"])
    front, (knee,) = (as_matrix(store.read(name)["values"]) for name in ("fronts", "true_knees"))
    assert np.linalg.norm(1 - front, axis=1) == pytest.approx(np.ones(5 * 60))
    assert knee == pytest.approx(ARC.knees[0], abs=0.05)
    assert min(values(store, "indicators", survival="far")) > 0.2


@pytest.mark.parametrize("known", [(), ("front",)])
def test_a_front_without_a_knee_gives_no_verdict_by_knees(tmp_path, known):
    store = concluded(tmp_path, {"dtlz2": Surface(3, False, known)}, TWO, ["igd", "gd", "hv"])
    assert verdicts(store) == {("hv", "near"): "reference", ("hv", "far"): "worse"}
    assert (len(store.read("true_knees")), store.read("runs")["igd"].null_count) == (0, 10)
    assert "no real knee on 1 instance" in summary(store)


def test_a_knee_is_real_only_if_the_known_front_or_both_halves_of_the_runs_have_one():
    concave, unknown = Surface(bulges=False).front, ARC.front[:0]
    agreeing = pool([ARC.rows(200, 1), ARC.rows(200, 2)], 2)
    assert len(real_knees(agreeing, unknown)) == 1
    assert len(real_knees(agreeing, concave)) == 0
    lucky = pool([ARC.front, concave], 2)
    assert len(real_knees(lucky, unknown)) == 0
    assert len(real_knees(lucky, ARC.front)) == 1


def test_the_pool_stays_small_and_keeps_the_ends():
    runs = [ARC.rows(60, seed) for seed in range(30)]
    front = pool(runs, 2, most=100).front
    assert len(front) <= 400
    assert front.min(axis=0).tolist() == np.vstack(runs).min(axis=0).tolist()


def test_too_few_seeds_and_lost_runs_are_said(tmp_path):
    store = concluded(tmp_path, {"arc": ARC}, TWO, ["igd"], seeds=4, absent=[("arc", "far", 2)])
    _, far = store.read("comparisons").to_pylist()
    assert (far["runs"], far["failed"], far["testable"], far["verdict"]) == (3, 1, False, "tie")
    text = summary(store)
    assert all(
        words in text for words in ("untested", "too few seeds", "3 of 4 runs of far on arc")
    )
    store = concluded(tmp_path, {"arc": ARC}, TWO, ["igd"], seeds=4)
    assert not any(words in summary(store) for words in ("too few", "survived"))


def test_the_summary_gives_each_of_many_indicators_one_column(tmp_path):
    store = concluded(tmp_path, {"arc": ARC}, TWO, ["igd", "gd", "hv", "igd_plus"])
    head, _, far = (line.split() for line in summary(store).splitlines()[2:5])
    assert head == ["instance", "survival", "runs", "igd", "gd", "hv", "igd_plus"]
    assert far[4::2] == ["worse"] * 4
    median = np.median(values(store, "indicators", survival="far", indicator="hv"))
    assert float(far[7]) == pytest.approx(median, rel=0.005)
