import os
import pty
import re
import subprocess
import sys
from types import SimpleNamespace

from kpi.progress import progress_display

ON_A_TERMINAL = """
import sys, types, kpi.progress
from kpi.progress import progress_display, tell
kpi.progress.time = types.SimpleNamespace(monotonic=iter([0, 1, 3]).__next__)
with progress_display() as show:
    show(0.1, "too early")
    assert "rich" not in sys.modules
    show(0.5, "[bold]half")
    tell("a long message " * 10)
"""


def test_a_log_gets_a_plain_line_every_half_minute(capsys, monkeypatch):
    clock = SimpleNamespace(monotonic=iter([0, 29, 30, 59, 60]).__next__)
    monkeypatch.setattr("kpi.progress.time", clock)
    with progress_display() as show:
        for number in range(4):
            show(number / 4, f"line {number}")
    assert capsys.readouterr() == ("", "line 1\nline 3\n")


def test_a_terminal_gets_a_bar_after_a_while_and_messages_stay_whole():
    screen, terminal = pty.openpty()
    environment = os.environ | {"TERM": "xterm", "COLUMNS": "60"}
    subprocess.run(
        [sys.executable, "-c", ON_A_TERMINAL], stderr=terminal, env=environment, check=True
    )
    shown = re.sub(r"\x1b\[[0-9;?]*[a-zA-Z]", "", os.read(screen, 100_000).decode())
    os.close(screen), os.close(terminal)
    assert "too early" not in shown
    assert "[bold]half" in shown
    assert ("a long message " * 10).strip() in shown


def test_a_command_that_compiles_says_so_once_and_only_on_standard_error(tmp_path):
    command = [sys.executable, "-m", "kpi", "front", "global-CKP-m2", "--output", "f.csv"]
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    options = {"env": environment, "cwd": tmp_path, "capture_output": True, "text": True}
    calls = [subprocess.run(command, check=True, **options) for _ in range(2)]
    assert [(call.stderr.count("compiling"), call.stdout) for call in calls] == [(1, ""), (0, "")]
