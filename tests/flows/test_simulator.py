"""The steps of docs/simulator.md lead to the knee."""

import csv
import doctest
import re
import shlex
import shutil
import subprocess
from pathlib import Path

import pytest

import kpi
from kpi.cli.main import main
from tests.flows.conftest import CHECKOUT
from tests.flows.studies import KPI, plan_of, run_steps
from tests.heat_sink import EXAMPLE, loss_beyond_the_knee, solve

STORE, SPEC = "results/heat-sink", Path("examples/heat_sink/study.toml")


def blocks(language, page="simulator.md"):
    text = (CHECKOUT / "docs" / page).read_text(encoding="utf-8")
    return re.findall(rf"```{language}\n(.*?)```", text, re.DOTALL)


def assert_as_shown(printed, shown):
    """Numbers aside, since the surrogate's course depends on how a processor rounds."""
    printed, shown = (re.sub(r"\d+(\.\d+)?", "0", text) for text in (printed, shown))
    pattern = "(?:.*\n)*".join(map(re.escape, re.split(r"(?m)^\.\.\.\n", shown)))
    assert re.fullmatch(pattern, printed), printed


def test_the_files_are_as_shown_and_the_known_results_are_the_solvers():
    *parts, training = blocks("python")
    for part in parts:
        assert part in (EXAMPLE / "heat_sink.py").read_text(encoding="utf-8")
    for language, name in (("toml", "study.toml"), ("csv", "known.csv")):
        assert blocks(language) == [(EXAMPLE / name).read_text(encoding="utf-8")]
    exec(training, names := {"kpi": kpi})
    assert names["problem"].gpus == 1

    _, *measured, _ = csv.reader(blocks("csv")[0].splitlines())
    for _, height, thickness, fins, metal, *results in measured:
        solved = solve(float(height), float(thickness), int(fins), metal)
        assert list(solved.values()) == list(map(float, results))


def test_the_commands_lead_to_the_knee(private_environment, scheduler, tmp_path, capsys):
    steps = re.findall(r"(?m)^\$ kpi (.*)\n((?:[^$].*\n)*)", "".join(blocks("console")))
    first, dry_run, again, decision = ((shlex.split(words), shown) for words, shown in steps)
    shutil.copytree(EXAMPLE, SPEC.parent)

    def printed_by(words):
        environment = private_environment | {"TMPDIR": str(tmp_path)}
        return subprocess.check_output([*KPI, *words], env=environment, text=True)

    assert_as_shown(printed_by(first[0]), first[1])
    [session] = blocks("pycon")
    example = doctest.DocTestParser().get_doctest(session, {}, "step 4", None, None)
    assert doctest.DocTestRunner().run(example, clear_globs=False).failed == 0
    folder = re.search("Its folder is (.*), on", example.globs["failed"][0]["error"])[1]
    assert Path(folder, "case.json").exists()

    # To save time, the budget grows less than on the page, and the study runs without Prefect.
    larger = plan_of(SPEC.read_text().replace("evaluations = 60", "evaluations = 100"), SPEC)
    assert_as_shown(printed := printed_by(dry_run[0]), dry_run[1])
    assert "60 evaluations stored, 40 to do" in printed
    assert again[0] == first[0]
    run_steps(larger, scheduler, STORE)
    results = kpi.load_study(STORE)
    assert_as_shown(f"{results}\n", again[1])
    designs, earlier = results.designs(), example.globs["designs"]
    assert (len(designs), designs[:63].to_pylist()) == (103, earlier.to_pylist())
    assert loss_beyond_the_knee(*kpi.find_knees(designs).pick.point) < 0.1

    capsys.readouterr()
    assert main(decision[0]) == 0
    assert_as_shown(capsys.readouterr().out, decision[1])
    assert Path(STORE, "report/pick.html").exists()

    # The manual's way to carry the designs over an edit.
    exec(blocks("python", "own-problems.md")[0], {})
    with pytest.MonkeyPatch.context() as patch:
        patch.syspath_prepend(SPEC.parent)
        patch.setattr("tempfile.tempdir", str(tmp_path))
        final = kpi.evolve("heat_sink:problem", seed=1, evaluations=4, initial="earlier.parquet")
    assert len(final.evaluated) == 103 + 4
