"""With --average, a design is judged by all of its runs. Python gives the same answer."""

import numpy as np
import pandas as pd
import pytest

from kpi import InputError, find_knees
from tests.cli.running import answer, find, save_streamed

NAN = np.nan


@pytest.fixture(params=["csv", "streamed", "python"])
def search(request, tmp_path, monkeypatch):
    """Return the pick, its runs and the skipped rows, where only a low cost matters."""

    def search(rows, where=(), keep_infeasible=False):
        frame = pd.DataFrame(rows, columns=["config", "cost", "ms", "status"])
        if request.param == "python":
            options = {"where": where, "keep_infeasible": keep_infeasible, "weights": {"ms": 0}}
            decision = find_knees(frame, average="config", **options)._decision
            runs = decision.repeats.counts[decision.repeats.rows == decision.pick.index]
            return decision.pick.index, runs[0], decision.rows_skipped
        if request.param == "csv":
            frame.to_csv(path := tmp_path / "runs.csv", index=False)
        else:
            save_streamed(frame, path := tmp_path / "runs", monkeypatch)
        flags = [f"--where={text}" for text in where] + ["--keep-infeasible"] * keep_infeasible
        result = answer(path, "--average", "config", "--weights", "ms=0", *flags)
        return result["pick"]["row"], result["pick"]["runs"], result["rows_skipped"]

    return search


DEAR = [("dear", 9, 1, "ok"), ("dear", 9, 3, "ok")]


def test_a_limit_holds_for_the_mean_whichever_way_single_runs_fall(search):
    lucky = [("lucky", 1, ms, "ok") for ms in (14, 7, 15)]
    unlucky = [("unlucky", 5, ms, "ok") for ms in (6, 12, 6)]
    assert search(DEAR + lucky + unlucky, ["ms<10"]) == (5, 3, {"filtered": 3, "averaged": 3})


def test_another_condition_chooses_single_runs(search):
    rows = DEAR + [("cheap", 1, ms, "ok") for ms in (8, -999, 8)]
    assert search(rows, ["ms!=-999"]) == (2, 2, {"filtered": 1, "averaged": 2})


@pytest.mark.parametrize(
    ("failure", "reason"), [((NAN, NAN, "ok"), "missing"), ((1, 5, "crashed"), "failed")]
)
def test_a_design_that_failed_in_most_runs_is_skipped(search, failure, reason):
    rows = [*DEAR, ("shaky", *failure), ("shaky", 1, 5, "ok")]
    assert search(rows)[:2] == (3, 1)
    rows.append(("shaky", *failure))
    assert search(rows, ["ms<10"]) == (0, 2, {reason: 2, "mostly failed": 1, "averaged": 1})
    assert search(rows, keep_infeasible=True)[0] in (2, 3)


@pytest.mark.parametrize("name", ["large batch", "max"])
def test_failed_runs_at_the_end_of_a_file_are_no_remarks(tmp_path, name):
    (path := tmp_path / "runs.csv").write_text(
        f"config,a,b\nx,9,1\n{name},1,1\n{name},,\n{name},,\n"
    )
    assert answer(path, "--average", "config")["pick"]["row"] == 0


def test_to_ask_for_the_sound_runs_does_not_hide_the_failed_ones(search):
    rows = [*DEAR, ("shaky", 1, 5, "ok"), *[("shaky", 1, 5, "crashed")] * 2]
    assert search(rows, ["status=ok"])[0] == 0


def test_a_run_that_is_still_going_has_not_failed(search):
    assert search([*DEAR, ("new", 1, 5, "ok"), *[("new", NAN, NAN, "running")] * 3])[0] == 2


def test_failures_that_a_condition_rules_out_do_not_count(tmp_path):
    text = "config,data,cost,ms\ndear,a,9,1\ncheap,a,1,5\ncheap,b,,\ncheap,b,,\ncheap,a,,\n"
    (path := tmp_path / "runs.csv").write_text(text)
    flags = ["--average", "config", "--weights", "ms=0"]
    assert 'failed in most runs: "cheap"' in find(path, *flags).err
    run = find(path, *flags, "--where", "data=a")
    assert run.out.startswith("Pick: row 1")
    assert "failed in 1 of its 2 runs" in run.err


def test_a_pick_that_meets_a_limit_on_a_label_in_only_some_runs_is_pointed_out(tmp_path):
    rows = [("dear", 9, 1, 2, 0), *[("lucky", 1, 5, mb, k) for k, mb in enumerate((8, 1, 9))]]
    frame = pd.DataFrame(rows, columns=["config", "cost", "ms", "memory", "seed"])
    frame.to_csv(path := tmp_path / "runs.csv", index=False)
    flags = ["--objectives", "cost,ms", "--average", "config", "--weights", "ms=0"]
    note = "misses a limit in 2 of its 3 runs"
    assert note in find(path, *flags, "--where", "memory<5").err
    assert "misses" not in find(path, *flags, "--where", "seed<1").err
    options = {"average": "config", "where": "memory<5", "weights": {"ms": 0}}
    assert note in find_knees(frame, objectives=["cost", "ms"], **options).warnings[0]
    # As the note advises. The mean memory of the lucky design is 6.
    assert find_knees(frame, objectives=["cost", "ms", "memory"], **options).pick.index == 0


def test_any_run_of_the_pick_may_break_a_constraint():
    frame = {"config": list("aabb"), "cost": [1, 1, 9, 9], "ms": [5, 5, 1, 1], "g1": [0, 2, 0, 0]}
    with pytest.raises(InputError, match=r"Row 1 .*\"g1\" is \"2\""):
        find_knees(frame, average="config", weights={"ms": 0})
    mostly = {name: [cells[1], *cells] for name, cells in frame.items()}
    assert find_knees(mostly, average="config", weights={"ms": 0}, where="g1<=0").pick.index == 3


def test_a_limit_that_no_mean_meets_is_refused():
    with pytest.raises(InputError, match="2 miss a limit"):
        find_knees(np.array([[0, 1, 4], [0, 1, 20], [1, 2, 11]]), average=0, where="f3<10")
