"""The commands of docs/new-algorithm.md lead to its paper."""

import re
import shlex
import shutil
import subprocess

import pytest

import kpi
from tests.flows.conftest import CHECKOUT

EXAMPLE = CHECKOUT / "examples" / "new_algorithm"
TUTORIAL = (CHECKOUT / "docs" / "new-algorithm.md").read_text(encoding="utf-8")


def test_the_files_are_as_shown():
    files = {"python": "weighted.py", "toml": "study.toml", "latex": "paper.tex"}
    blocks = re.findall(r"```(python|toml|latex)\n(.*?)```", TUTORIAL, re.DOTALL)
    assert {language for language, _ in blocks} == set(files)
    for language, shown in blocks:
        assert shown in (EXAMPLE / files[language]).read_text(encoding="utf-8")


def test_the_commands_give_a_two_column_paper(tmp_path, private_environment):
    def run(command):
        options = {"cwd": tmp_path, "env": private_environment, "stdin": subprocess.DEVNULL}
        return subprocess.check_output(shlex.split(command), errors="replace", **options)

    shutil.copytree(EXAMPLE, tmp_path / "examples" / "new_algorithm")
    steps = re.findall(r"(?m)^\$ (.*)\n((?:[^$`].*\n)*)", TUTORIAL)
    for command, shown in steps[:2]:
        assert set(shown.splitlines()) - {"..."} <= set(run(command).splitlines())

    rows = kpi.load_study(tmp_path / "results/weighted").table("comparisons").to_pylist()
    rivals = [row for row in rows if not row["survival"].startswith("WS")]
    assert {row["verdict"] for row in rivals if row["indicator"] == "hv"} == {"better"}
    by_igd = {(row["instance"], row["verdict"]) for row in rivals if row["indicator"] == "igd"}
    assert {("global-DEB3DK-m3", "worse"), ("local-CKP-m2", "better")} <= by_igd

    tools = all(map(shutil.which, ("pdflatex", "pdftotext", "pdffonts")))
    if not tools or subprocess.run(["kpsewhich", "IEEEtran.cls"], capture_output=True).returncode:
        pytest.skip("pdflatex, IEEEtran or Poppler is not installed")
    *_, log = (run(command) for command, _ in steps[2:])
    assert not re.search("Overfull|too large|undefined", log)
    assert "Type 3" not in run("pdffonts paper.pdf")
    text = run("pdftotext paper.pdf -")
    assert all(words in text for words in ("TABLE II", "Fig. 5.", "WS (focus=100)", "CD = "))
