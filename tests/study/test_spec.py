import sys
from dataclasses import replace
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from kpi.cli.main import main
from kpi.errors import InputError
from kpi.evolution.algorithms.catalogue import ALGORITHMS
from kpi.methods.catalogue import METHODS
from kpi.study.planning.plan import make_plan
from kpi.study.planning.spec import Spec, read_spec
from tests.flows.studies import SMALL, plan_of, spec_file

ONE = 'instances = ["global-DEB2DK-m2"]\n'
IDENTIFY = ONE + '[identification]\nmethods = ["kpitu"]\n'
EVOLVE = ONE + '[evolution]\nsurvivals = ["kpitu"]\n'


@pytest.fixture(autouse=True)
def no_server_or_cluster(monkeypatch):
    monkeypatch.setattr("kpi_flows.launch.launch", lambda *_, **__: pytest.fail("it started"))


def refusal(capsys, *words):
    assert main(["study", *words]) == 2
    out, error = capsys.readouterr()
    assert (out, error.count("\n")) == ("", 1)
    assert not Path("results").exists()
    return error


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (EVOLVE + "seed = 3", '[evolution] key "seed". Did you mean "seeds"?'),
        ("seeds = 3\n" + EVOLVE, "Move it below [evolution]"),
        (EVOLVE + "points = 9", "Move it below [identification]"),
        (EVOLVE + 'name = "a"', "Move it above the first"),
        (EVOLVE.replace("global-DEB2DK-m2", "pmop1"), 'Write "*-PMOP1-*"'),
        (EVOLVE.replace("global-DEB2DK-m2", "zdt1"), '"pymoo:zdt1"'),
        (EVOLVE.replace("evolution", "evolutions"), 'Did you mean "evolution"?'),
        (EVOLVE.replace("DEB2DK", "DEB2KD"), 'Did you mean "global-DEB2DK-m2"?'),
        (EVOLVE.replace("DEB2DK-m2", "*-m21"), 'no instance "global-*-m21"'),
        (EVOLVE.replace("kpitu", "crowded"), 'Did you mean "crowding"?'),
        (IDENTIFY.replace("kpitu", "KPITU"), 'Did you mean "kpitu"?'),
        (IDENTIFY.replace("kpitu", "absent:method"), '"absent:method" cannot be imported'),
        (IDENTIFY.replace('["kpitu"]', "[]"), "a list of one or more names"),
        (IDENTIFY + 'protocol = "papers"', 'Did you mean "paper"?'),
        (IDENTIFY + 'fronts = "absent"', "There is no folder"),
        (IDENTIFY + 'fronts = "."', "nothing to do. Identification skips global-DEB2DK-m2"),
        (IDENTIFY + 'fronts = "."\npoints = 9', "Keep one"),
        (IDENTIFY + 'protocol = "paper"\npoints = 1e7', "up to 1,000,000 points"),
        (IDENTIFY + "points = 1e30", "cannot have"),
        *[
            (f"{EVOLVE}seeds = {bad}", "whole number")
            for bad in (0, -1, 2.5, '"31"', "true", "nan")
        ],
        (EVOLVE + "seeds = 1_000_001", "1,000,001 runs, and the limit is 1,000,000"),
        (EVOLVE + "population = 1", "from 2 to"),
        (EVOLVE + "generations = 1e30", "at most 1,000,000,000"),
        (IDENTIFY.replace("kpitu", "emu") + "points = 50_000", "up to 20,000 rows"),
        (ONE + "[evolution]", '"survivals" is missing in [evolution]'),
        (ONE + "evolution = true", "must be a table"),
        (ONE, "asks for no work"),
        ("", '"instances" is missing'),
        ("name = \n", "line 1"),
        pytest.param("a = " + "[" * 5000, "not valid TOML", id="deep"),
        pytest.param("#" * 1_000_001, "over 1,000,000 bytes", id="large"),
    ],
)
def test_a_bad_spec_gets_one_message_before_anything_starts(capsys, text, message):
    assert message in refusal(capsys, spec_file(text))


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["quik"], 'Did you mean "quick"?'),
        (["absent.toml"], "absent.toml cannot be read"),
        (["quick", "--workers", "0"], "--workers"),
        (["quick", "--cluster", "lokal"], "no cluster"),
        (["quick", "--store", __file__], "is a file"),
        (["quick", "--store", f"{__file__}/below"], "cannot be"),
    ],
)
def test_a_bad_command_gets_one_message_before_anything_starts(capsys, words, message):
    assert message in refusal(capsys, *words)


def test_a_store_of_a_newer_format_gets_one_message_before_anything_starts(capsys):
    Path("manifest.json").write_text('{"format": 2}')
    assert "has format 2, which is newer" in refusal(capsys, "quick", "--store", ".")


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        (None, "is damaged"),
        ({"f1": [1.0], "f2": [1.0], "f3": [1.0]}, "3 columns of numbers"),
        ({"f1": [1.0, 2.0], "f2": [1.0, None]}, "row 1: a value is missing"),
    ],
)
def test_a_bad_given_front_is_named(capsys, columns, message):
    path = Path("global-DEB2DK-m2.parquet")
    pq.write_table(pa.table(columns), path) if columns else path.write_bytes(b"PAR1 and no more")
    error = refusal(capsys, spec_file(IDENTIFY + 'fronts = "."'))
    assert path.name in error
    assert message in error


def test_a_spec_saved_on_windows_reads_the_same_if_it_is_utf_8(capsys):
    Path("saved.toml").write_text(SMALL, "utf-8-sig", newline="\r\n")
    assert read_spec("saved.toml") == read_spec(spec_file(SMALL))
    Path("saved.toml").write_text(SMALL, "utf-16")
    assert "Save the spec as UTF-8." in refusal(capsys, "saved.toml")


def test_a_dict_is_the_same_spec_as_its_file_and_gets_the_same_messages():
    spec = read_spec(Path(spec_file(SMALL)))
    assert (
        read_spec(spec.to_dict()) == Spec.model_validate(spec.to_dict()) == read_spec(spec) == spec
    )
    with pytest.raises(InputError, match=r'"seeds" in \[evolution\] is 0. It must be a whole'):
        read_spec({"instances": "*", "evolution": {"survivals": "cd", "seeds": 0}})


def test_planning_leaves_the_import_path_alone():
    spec_file("def first(z, count): return [0]", "beside/mine.py")
    before = list(sys.path)
    plan_of(IDENTIFY.replace("kpitu", "mine:first"), "beside/spec.toml")
    assert sys.path == before


@pytest.mark.parametrize(
    ("table", "kind"), [(METHODS, "identification"), (ALGORITHMS, "evolution")]
)
def test_raising_a_parts_version_renames_only_its_units(monkeypatch, table, kind):
    before = {unit.key for unit in plan_of(SMALL).units}
    monkeypatch.setitem(table, "kpitu", replace(table["kpitu"], version=99))
    renamed = {(u.kind, u.name) for u in plan_of(SMALL).units if u.key not in before}
    assert renamed == {(kind, "kpitu")}


def test_any_name_gives_a_folder_inside_results():
    assert read_spec(spec_file('name = "../50%_a&b"\n' + EVOLVE)).slug == "50-_a-b"


def test_the_paper_preset_is_its_two_halves_and_has_the_papers_size():
    whole, *halves = (
        make_plan(read_spec(name)) for name in ("paper", "paper-identification", "paper-nsga2")
    )
    for kind, half in zip(("identification", "evolution"), halves, strict=True):
        assert [u for u in whole.units if u.kind == kind] == [
            u for u in half.units if u.kind == kind
        ]
    assert sum(unit.seeds for unit in whole.units if unit.kind == "evolution") == 134 * 5 * 31
    assert {u.instance[-3:] for u in whole.units if u.name == "ra"} == {"-m2"}
    assert "ra is left out" in whole.notes[0]


@pytest.mark.parametrize(
    ("old", "new", "renamed"),
    [
        ("seeds = 5", "seeds = 9", set()),
        ("small", "other", set()),
        ('"kpitu", "crowding"', '"crowding", "kpitu"', set()),
        ("generations = 20", "generations = 21", {"evolution"}),
        ("seeds = 5", "population = 50", {"evolution"}),
        ("methods", 'protocol = "paper"\nmethods', {"identification"}),
        ("methods", "points = 500\nmethods", {"front", "identification"}),
    ],
)
def test_a_unit_is_renamed_by_what_decides_its_result_and_by_nothing_else(old, new, renamed):
    before = {unit.key for unit in plan_of(SMALL).units}
    changed = plan_of(SMALL.replace(old, new)).units
    assert {unit.kind for unit in changed if unit.key not in before} == renamed


def test_list_shows_every_kind(capsys):
    assert main(["list"]) == 0
    sections = [part.splitlines() for part in capsys.readouterr().out.split("\n\n")]
    names = [[line.split()[0] for line in section[1:]] for section in sections]
    assert len(names[0]) == 134 + 54
    assert {"kpitu", "prominent", "mmd", "chim", "cd", "emu", "ra"} == set(names[1])
    assert {"kpitu", "crowding", "cd", "emu", "chim"} <= set(names[2])
    assert {"knea", "pymoo:nsga3"} <= set(names[3])
    assert {"igd", "gd", "kd", "kigd", "kgd", "hv", "igd_plus"} == set(names[4])
    assert {"quick", "paper", "paper-nsga2", "rivals", "scale"} <= set(names[5])
