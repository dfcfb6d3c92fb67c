"""How true a study's "time left" is, once a fifth of the study is done."""

import os
import pty
import re
import subprocess
import tempfile
import time
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from benchmarks.measure import Row, show
from benchmarks.study_command import SLOW_PROBLEM, private_environment, study_command

SPECS = {
    "built-in problems": 'instances = "local-PMOP[128]-m[358]"\n'
    '[evolution]\nsurvivals = ["kpitu", "cd", "crowding"]\nseeds = 101',
    "a slow problem": 'instances = "slow:Simulated"\n'
    '[evolution]\nsurvivals = "kpitu"\nseeds = 3\ngenerations = 100\npopulation = 20',
}
# The last seconds are shown too coarsely to judge.
_LEAST_SECONDS_LEFT = 10


def _errors(folder: Path, name: str) -> tuple[list[float], float]:
    """Each estimate's error as a share of the time that was left, and the study's seconds."""
    (spec := folder / f"{name}.toml").write_text(SPECS[name])
    terminal, screen = pty.openpty()
    lines, start = [], time.monotonic()
    with subprocess.Popen(
        study_command(spec, folder / name),
        env=private_environment(folder),
        stdout=subprocess.DEVNULL,
        stderr=screen,
    ) as study:
        os.close(screen)
        with suppress(OSError):
            while text := os.read(terminal, 1 << 16):
                lines.append((time.monotonic(), text.decode()))
    os.close(terminal)
    if study.returncode:
        raise RuntimeError(lines[-1][1])
    end, errors = next(when for when, text in lines if "100%" in text), []
    for when, text in lines:
        found = re.search(r"(\d+)%.*about ([\d.]+) (s|min) left", text)
        if found and int(found[1]) >= 20 and end - when > _LEAST_SECONDS_LEFT:
            errors.append(float(found[2]) * {"s": 1, "min": 60}[found[3]] / (end - when) - 1)
    return errors, end - start


def rows() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "slow.py").write_text(SLOW_PROBLEM.format(seconds=0.5))
        for name in SPECS:
            errors, seconds = _errors(Path(folder), name)
            yield Row(
                f"the time left in a study of {name}, of {seconds:.0f} s",
                "the time until its last run ended",
                f"{min(errors):+.0%} to {max(errors):+.0%}",
                "within 30%",
                max(map(abs, errors)) <= 0.3,
            )


if __name__ == "__main__":
    show(rows())
