"""The tutorial's commands print what it shows."""

import io
import re
import runpy
import shlex
import shutil
from contextlib import redirect_stderr, redirect_stdout
from itertools import pairwise
from pathlib import Path

import pytest

from kpi.cli.main import main

ROOT = Path(__file__).resolve().parents[1]
TUTORIAL = (ROOT / "docs" / "tutorial.md").read_text(encoding="utf-8")
CONSOLE = r"```console\n\$ kpi (.*)\n((?:.*\n)*?)```"
STEPS = re.findall(CONSOLE, TUTORIAL)


@pytest.mark.parametrize(("command", "shown"), STEPS, ids=range(1, len(STEPS) + 1))
def test_a_command_prints_what_is_shown_and_writes_its_files(tmp_path, monkeypatch, command, shown):
    (tmp_path / "examples").mkdir()
    shutil.copy(ROOT / "examples" / "insulation.csv", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    words, printed = shlex.split(command), io.StringIO()
    with redirect_stdout(printed), redirect_stderr(printed):
        assert main(words) == 0
    pattern = "(?:.*\n)*".join(map(re.escape, re.split(r"(?m)^\.\.\.\n", shown)))
    assert re.fullmatch(pattern, printed.getvalue()), printed.getvalue()
    for flag, name in pairwise(words):
        if flag in ("--output", "--plot"):
            assert Path(name).stat().st_size > 0


def test_the_manuals_question_is_what_is_printed(monkeypatch, capsys):
    monkeypatch.chdir(ROOT)
    [(command, shown)] = re.findall(
        CONSOLE, (ROOT / "docs" / "find.md").read_text(encoding="utf-8")
    )
    assert (main(shlex.split(command)), capsys.readouterr().err) == (2, shown)


def test_every_command_is_among_the_steps():
    assert len(STEPS) == TUTORIAL.count("$ kpi") > 0


def test_the_data_comes_from_its_formula_and_starts_as_shown():
    text = (ROOT / "examples" / "insulation.csv").read_text(encoding="utf-8")
    assert text == runpy.run_path(str(ROOT / "examples" / "make_insulation.py"))["table"]()
    assert text.startswith(re.search(r"```csv\n([^`]+)", TUTORIAL)[1])
