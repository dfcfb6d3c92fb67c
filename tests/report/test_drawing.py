"""Figures are drawn on several cores, by processes that end with the command."""

import os
import signal
import subprocess
import sys

import loky
import psutil
import pytest

from tests.report.made_up_store import make_store

pytestmark = pytest.mark.skipif(loky.cpu_count() < 2, reason="there is only one core")

# Neither script has a guard for `__main__`.
START = """
import os, sys, time
from kpi.errors import RunError
from kpi.report.canvas import Canvas
from kpi.report.document import Picture
from kpi.report.study.drawing import FIGURES_PER_PROCESS, draw_pictures

def enough(draw):
    return [Picture("", "", False, draw)] * 2 * FIGURES_PER_PROCESS
"""
COMPARING = """
from kpi.analysis.results import read_results
from kpi.report.study.pictures import scene_pictures
from kpi.report.study.scenes import scenes
from kpi.store import open_store

results, environment = read_results(open_store("store")), dict(os.environ)
real = [p for scene in scenes(results, results.identification) for p in scene_pictures(scene)]
blanks = enough(lambda: Canvas((0.1, 0.1)))
one, several = list(draw_pictures(real)), list(draw_pictures(real + blanks))
print(len(one), len(several), one == several[:2], os.environ == environment)
"""
WAITING = """
def wait():
    os.write(1, b"%d\\n" % os.getpid())
    time.sleep(600)

try:
    list(draw_pictures(enough(wait)))
except (KeyboardInterrupt, RunError) as error:
    sys.exit(str(error) or "interrupted")
"""


def start(folder, script):
    """Run the script, in a folder with a module that hides one of Python's own."""
    (folder / "random.py").write_text("raise SystemExit('random.py was imported')")
    command, pipe = [sys.executable, "-P", "script.py"], subprocess.PIPE
    (folder / "script.py").write_text(START + script)
    return subprocess.Popen(
        command, cwd=folder, stdout=pipe, stderr=pipe, text=True, start_new_session=True
    )


def test_several_cores_draw_the_same_figures_as_one(tmp_path):
    make_store(tmp_path / "store", {"own:a": 2, "own.a": 4}, {"kpitu": [1, 1]})
    assert start(tmp_path, COMPARING).communicate() == ("2 26 True True\n", "")


@pytest.mark.parametrize(
    ("stop", "message"),
    [
        (lambda command, _: os.killpg(command.pid, signal.SIGINT), "interrupted\n"),
        (lambda command, _: command.kill(), ""),
        (
            lambda _, worker: worker.kill(),
            "A process that drew figures has died. Run the command again.\n",
        ),
    ],
    ids=["Ctrl-C", "kill", "a process dies"],
)
def test_the_processes_end_with_the_command(tmp_path, stop, message):
    command = start(tmp_path, WAITING)
    workers = [psutil.Process(int(command.stdout.readline())) for _ in range(2)]
    assert {worker.ppid() for worker in workers} == {command.pid}
    stop(command, workers[0])
    # Every process has inherited the pipes, so they close only when all have ended.
    assert command.communicate(timeout=120)[1] == message
