"""kpi replaces and deletes only what it wrote, and gives each spec a store of its own."""

import shutil
from pathlib import Path

import pytest

from kpi.cli.main import main
from kpi.errors import InputError
from kpi.report.study.inventory import INVENTORY, ReportFolder
from kpi.store import open_store
from kpi.store.folder import Folder
from kpi.store.writing import write_store
from kpi.study.default_store import default_store
from kpi.study.planning.plan import make_plan
from kpi.study.planning.spec import read_spec
from kpi.study.store_report import write_store_report
from tests.flows.studies import plan_of
from tests.store.made_up import fill, unit
from tests.study.made_up_runs import Surface, concluded


def put(path, text="mine"):
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    Path(path).write_text(text)


def contents(folder):
    return {path: path.read_bytes() for path in Path(folder).rglob("*") if path.is_file()}


@pytest.mark.parametrize(
    "name", ["report.tex", "tables/indicator-igd.tex", "figures/boxes-igd.pdf"]
)
def test_a_report_refuses_to_replace_a_file_of_the_users(name, capsys):
    concluded("store", {"arc": Surface()}, {"a": 0.1}, ["igd"], seeds=1)
    put(f"paper/{name}")
    assert main(["report", "store", "--output", "paper"]) == 2
    assert f"paper/{name} is not kpi's" in capsys.readouterr().err
    assert contents("paper") == {Path("paper", name): b"mine"}


def test_a_file_of_a_report_is_the_users_once_it_is_edited():
    names = ["report.tex", "tables/edited.tex", "tables/stale.tex"]
    report = ReportFolder(Path("paper"), names)
    for name in names:
        report.write(name, b"ours\n")
    put("paper/tables/edited.tex")
    with pytest.raises(InputError, match=r"edited\.tex has been edited"):
        ReportFolder(Path("paper"), names)
    ReportFolder(Path("paper"), names[:1]).write("report.tex", b"new")
    assert [path.name for path in Path("paper/tables").iterdir()] == ["edited.tex"]
    assert Path("paper/report.tex").read_text() == "new"


def test_a_released_report_is_replaced():
    put(f"paper/{INVENTORY}", "report.tex\n")
    put("paper/report.tex", "of release 1.1")
    ReportFolder(Path("paper"), ["report.tex"]).write("report.tex", b"new")
    assert Path("paper/report.tex").read_text() == "new"


def test_a_remote_report_keeps_the_users_files(s3_location):
    concluded(s3_location, {"arc": Surface()}, {"a": 0.1}, ["igd", "gd"], seeds=1)
    write_store_report(s3_location, lambda *_: None)
    (store := Folder(s3_location)).write({"report/tables/mine.tex": b"mine"})
    concluded(s3_location, {"arc": Surface()}, {"a": 0.1}, ["igd"], seeds=1)
    write_store_report(s3_location, lambda *_: None)
    assert {"mine.tex", "indicator-igd.tex"} <= set(tables := store.names("report/tables"))
    assert "indicator-gd.tex" not in tables
    store.write({"report/report.tex": b"edited"})
    with pytest.raises(InputError, match=r"s3://\S+/report/report\.tex has been edited"):
        write_store_report(s3_location, lambda *_: None)
    assert bytes(store.read("report/report.tex")) == b"edited"


@pytest.mark.parametrize(
    "name", ["report/report.tex", "_temporary/draft", "_checkpoints/a.pt", "runs/derived.parquet"]
)
def test_a_folder_that_only_looks_like_a_store_is_refused(name):
    put(f"mine/{name}")
    with pytest.raises(InputError, match=f'not a store.*"{name.partition("/")[0]}'):
        fill("mine", unit(1))
    assert contents("mine") == {Path("mine", name): b"mine"}


def test_a_study_clears_away_only_its_own_drafts():
    fill("store", unit(1))
    for name in ("notes.txt", "0" * 32):
        put(f"store/_temporary/{name}")
    fill("store", unit(2))
    assert [path.name for path in Path("store/_temporary").iterdir()] == ["notes.txt"]


def store_of(spec, survival, claim=True, runs=True):
    plan = plan_of(f'instances = "global-CKP-m2"\nevolution.survivals = "{survival}"', spec)
    store = default_store(plan, spec, print, claim)
    if runs:
        with write_store(Folder(store), plan.manifest, print):
            pass
    return store


def test_a_default_store_belongs_to_one_spec_through_edits_and_moves(monkeypatch):
    Path("project").mkdir()
    monkeypatch.chdir("project")
    # The second starts before the first has written anything.
    assert store_of("a/study.toml", "cd", runs=False) == "results/study"
    other = store_of("b/study.toml", "cd")
    assert other.startswith("results/study-")
    monkeypatch.chdir(shutil.copytree(".", "../moved"))
    assert store_of("./a/../a/study.toml", "chim") == "results/study"
    assert store_of(str(Path("b/study.toml").absolute()), "emu") == other


def test_a_store_without_an_owner_goes_only_to_a_spec_that_asks_for_all_of_it():
    assert store_of("a/study.toml", "cd", claim=False) == "results/study"
    assert store_of("b/study.toml", "chim") != "results/study"
    assert store_of("a/study.toml", "cd") == store_of("a/study.toml", "emu") == "results/study"


def test_a_spec_resumes_its_default_store_of_a_release_whose_versions_were_lower():
    frozen = Path(__file__).parents[1] / "store/release-1.1/built-in"
    shutil.copytree(frozen, "results/every-part")
    plan = make_plan(read_spec(open_store(frozen).spec))
    assert {unit.key for unit in plan.units} != {unit.key for unit in open_store(frozen).units}
    assert default_store(plan, "all.toml", pytest.fail, claim=True) == "results/every-part"
