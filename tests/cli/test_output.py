"""A command's work and status do not depend on whether its output can be written."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

# A command that prints, starts a program that prints, leaves a mark and ends as it is told.
COMMAND = """
import pathlib, subprocess, sys
from kpi.cli import list as command, main
from kpi.errors import RunError
def run(_):
    print("first")
    print("second", file=sys.stderr)
    print("x" * 200_000)
    subprocess.run(["echo", "child"], check=True)
    pathlib.Path(sys.argv[1]).touch()
    if sys.argv[2] == "fail":
        raise RunError("it failed")
command.run = run
sys.exit(main.main(["list"]))
"""


def run(mark, ending, **streams):
    return subprocess.run([sys.executable, "-u", "-c", COMMAND, mark, ending], text=True, **streams)


@pytest.mark.parametrize(("ending", "status"), [("succeed", 0), ("fail", 1)])
def test_a_closed_pipe_changes_neither_the_work_nor_the_status(ending, status, tmp_path):
    reader, writer = os.pipe()
    os.close(reader)
    with os.fdopen(writer) as closed:
        assert run(tmp_path / "done", ending, stdout=closed, stderr=closed).returncode == status
    assert (tmp_path / "done").exists()


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs a device that is always full")
def test_output_to_a_full_disk_gets_one_message(tmp_path):
    with Path("/dev/full").open("w") as full:
        done = run(tmp_path / "done", "succeed", stdout=full, stderr=subprocess.PIPE)
    assert done.returncode == 1
    [_, message] = done.stderr.splitlines()
    assert message.startswith("kpi: The output could not be written (No space left on device).")
    assert (tmp_path / "done").exists()


def test_output_arrives_whole_and_in_order(tmp_path):
    done = run(tmp_path / "done", "fail", stdout=subprocess.PIPE, stderr=subprocess.STDOUT)
    assert done.stdout == f"first\nsecond\n{'x' * 200_000}\nchild\nkpi: it failed\n"


def test_an_answer_can_be_sent_to_a_file(tmp_path):
    (tmp_path / "rows.csv").write_text("name,a,b\nx,0,9\n\u6728,1,1\ny,9,0\n", encoding="utf-8")
    command = [sys.executable, "-m", "kpi", "find", tmp_path / "rows.csv", "--method", "kpitu"]
    with (tmp_path / "answer").open("w") as answer:
        subprocess.run(
            command, stdout=answer, env=os.environ | {"PYTHONIOENCODING": "ascii"}, check=True
        )
    assert "\\u6728" in (tmp_path / "answer").read_text()
