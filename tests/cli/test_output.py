"""Output that cannot be written costs no file, and gives no traceback."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest


@pytest.fixture
def find(tmp_path):
    (tmp_path / "rows.csv").write_text("name,a,b\nx,0,9\n\u6728,1,1\ny,9,0\n", encoding="utf-8")
    command = [sys.executable, "-m", "kpi", "find", tmp_path / "rows.csv", "--method", "kpitu"]
    command += ["--output", tmp_path / "knees.csv"]

    def run(**options):
        done = subprocess.run(command, stderr=subprocess.PIPE, text=True, **options)
        done.stderr = re.sub(r"\Akpi: compiling .*\n", "", done.stderr)  # If the cache is cold.
        return done

    return run


def test_a_closed_pipe_changes_neither_the_work_nor_the_status(find, tmp_path):
    reader, writer = os.pipe()
    os.close(reader)
    with os.fdopen(writer) as closed:
        done = find(stdout=closed)
    assert (done.returncode, done.stderr) == (0, "")
    assert (tmp_path / "knees.csv").exists()


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs a device that is always full")
def test_output_to_a_full_disk_gets_one_message(find):
    with Path("/dev/full").open("w") as full:
        done = find(stdout=full)
    assert done.returncode == 1
    assert done.stderr == "kpi: The disk is full. Make room, and run the same command again.\n"


def test_a_label_that_the_outputs_encoding_lacks_is_escaped(find):
    done = find(stdout=subprocess.PIPE, env=os.environ | {"PYTHONIOENCODING": "ascii"})
    assert "\\u6728" in done.stdout
