import json
import math
from dataclasses import replace

import pytest

from kpi.analysis.changes import compare_stores
from kpi.cli.main import main
from kpi.report.study.changes import changes_markdown, changes_text
from kpi.store import Store, open_store
from tests.report.made_up_store import make_store
from tests.study.made_up_runs import Surface, concluded

ARC = {"arc": Surface()}


def compared(tmp_path, instances, old, new, *indicators, **options):
    stores = (
        concluded(tmp_path / name, instances, algorithms, *indicators, **options)
        for name, algorithms in (("old", old), ("new", new))
    )
    changes = compare_stores(*stores)
    return changes, {(one.name, one.indicator): one.verdict for one in changes.results}


def test_the_command_says_what_is_identical_better_and_worse(tmp_path, capsys):
    old = {"same": 0.1, "mended": 0.3, "<b>|broken": 0.02, "nudged": 0.05, "gone": 1}
    new = {"same": 0.1, "mended": 0.01, "<b>|broken": math.inf, "nudged": 0.05001}
    changes, verdicts = compared(tmp_path, ARC, old, new, ["igd", "hv"], seeds=7)
    for name in ("igd", "hv"):
        assert [verdicts[one, name] for one in new] == [
            "identical",
            "better",
            "worse",
            "not significant",
        ]
    assert r"| arc      | &lt;b&gt;\|broken |" in changes_markdown(changes)

    stores = [str(tmp_path / name) for name in ("old", "new")]
    assert main(["compare", *stores, "--format", "json"]) == 0
    printed = json.loads(capsys.readouterr().out, parse_constant=pytest.fail)
    assert [(row["name"], row["new"]) for row in printed["worse"]] == [
        ("<b>|broken", None),
        ("<b>|broken", 0),
    ]
    assert printed["only_old"] == ["gone on arc"]
    assert {"what": "mended: distance", "old": "0.3", "new": "0.01"} in printed["differences"]
    assert [row["ratio"] for row in printed["times"]] == [1] * 4
    assert main(["compare", *stores]) == 0
    assert "2 results: worse" in capsys.readouterr().out
    assert main(["compare", stores[0], str(tmp_path)]) == 2


def test_a_store_equals_itself_but_for_its_versions(tmp_path):
    store = concluded(tmp_path, ARC, {"a": 0.1})
    assert "Versions, code and settings are the same." in changes_text(compare_stores(store, store))
    later = replace(store.manifest, versions=store.manifest.versions | {"numpy": "99"})
    changes = compare_stores(store, Store(store.folder, later))
    assert (changes.worse, {one.verdict for one in changes.results}) == ([], {"identical"})
    assert [(row["what"], row["new"]) for row in changes.differences] == [("version: numpy", "99")]


@pytest.mark.parametrize(("bulges", "indicator"), [(True, "igd"), (False, "hv")])
def test_a_pooled_front_that_got_worse_too_does_not_hide_it(tmp_path, bulges, indicator):
    unknown = {"p": Surface(2, bulges, known=())}
    _, verdicts = compared(tmp_path, unknown, {"a": 0, "b": 0.5}, {"a": 0.2, "b": 0.5})
    assert (verdicts["a", indicator], verdicts["b", indicator]) == ("worse", "identical")


def test_too_few_seeds_give_no_verdict(tmp_path):
    changes, verdicts = compared(tmp_path, ARC, {"a": 0.1}, {"a": 5}, seeds=3)
    assert (changes.worse, verdicts["a", "igd"]) == ([], "untested")


def test_a_method_is_worse_by_any_loss(tmp_path):
    old, new = (
        open_store(make_store(tmp_path / str(igd), {"p": 2}, {"kpitu": [igd]})) for igd in (1, 1.01)
    )
    changes = compare_stores(old, new)
    assert [one.indicator for one in changes.worse] == ["igd", "f1"]
    assert [one.indicator for one in changes.better] == ["gd"]


def size(f, front, knees):
    return len(f)


def test_an_own_indicator_of_one_store_is_named_and_not_said_to_have_changed(tmp_path):
    own = f"{__name__}:size"
    old = concluded(tmp_path / "old", ARC, {"a": 0.1}, ["igd", "gd"])
    new = concluded(tmp_path / "new", ARC, {"a": 0.1}, ["igd", "hv", own])
    changes = compare_stores(old, new)
    verdicts = {one.indicator: one.verdict for one in changes.results}
    assert verdicts == {"igd": "identical", "hv": "identical"}
    assert (changes.only_old, changes.only_new) == (["the indicator gd"], [f"the indicator {own}"])


def test_a_setting_that_differs_on_every_instance_takes_one_line(tmp_path):
    store = concluded(tmp_path, {"p": Surface(), "q": Surface()}, {"a": 0.1})
    units = [
        replace(unit, algorithm=unit.instance) if unit.name == "a" else unit for unit in store.units
    ]
    changes = compare_stores(store, Store(store.folder, replace(store.manifest, units=units)))
    assert changes.differences == [
        {"what": "a: name (1 of 2 changes)", "old": "made up", "new": "p"}
    ]


def test_knees_that_only_one_store_pooled_do_not_hide_a_change(tmp_path):
    old = concluded(tmp_path / "old", {"p": Surface(2, False, known=())}, {"a": 0})
    new = concluded(tmp_path / "new", {"p": Surface(2, True, known=())}, {"a": 2})
    assert len(old.read("true_knees")) == 0 < len(new.read("true_knees"))
    assert [(c.indicator, c.verdict) for c in compare_stores(old, new).results] == [("hv", "worse")]


def test_runs_without_a_feasible_row_in_either_store_are_identical(tmp_path):
    _, verdicts = compared(tmp_path, {"p": Surface(known=())}, {"a": math.inf}, {"a": math.inf})
    assert verdicts == {("a", "hv"): "identical"}


@pytest.mark.parametrize(
    ("options", "runs", "words"),
    [
        ({"seeds": 2}, 2, "a has 18 runs in the old store and 2 runs in the new, on arc."),
        (
            {"seeds": 18, "absent": [("arc", "a", seed) for seed in range(1, 18, 2)]},
            9,
            "a has 18 runs in the old store and 9 of 18 runs in the new, on arc.",
        ),
    ],
)
def test_stores_with_other_runs_are_not_called_the_same(tmp_path, options, runs, words):
    old = concluded(tmp_path / "old", ARC, {"a": 0.1}, seeds=18)
    changes = compare_stores(old, concluded(tmp_path / "new", ARC, {"a": 0.1}, **options))
    assert {(c.verdict, c.old_runs, c.new_runs) for c in changes.results} == {
        ("other seeds", 18, runs)
    }
    assert words in changes_text(changes)
    assert not any(claim in changes_text(changes) for claim in ("identical", "are the same"))


def test_other_runs_that_all_have_no_hypervolume_are_not_called_identical(tmp_path):
    _, verdicts = compared(tmp_path, ARC, {"a": 2}, {"a": 3}, ["hv"])
    assert set(verdicts.values()) == {"not comparable"}
