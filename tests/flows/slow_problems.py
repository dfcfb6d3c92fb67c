"""Problems that are slow, hang or leak. Tests copy this file beside their specs."""

import os
import subprocess
import sys
import time
from pathlib import Path

import numpy as np

HERE = Path(__file__).parent


class Slow:
    """Each call sleeps for the seconds in the file "delay", if there is one, and leaves a line."""

    lower, upper, objectives, knees = (0, 0), (1, 1), 2, ((0.4, 0.1),)

    def evaluate(self, x):
        if (HERE / "delay").exists():
            time.sleep(float((HERE / "delay").read_text()))
        with (HERE / "calls").open("a") as calls:
            calls.write(f"{x.sum()!r}\n")
        return np.column_stack([x[:, 0], (1 - x[:, 0]) ** 4 + x[:, 1]])


class Simulated(Slow):
    """While the file "hang" exists, it waits for a simulator that has left the process group."""

    def evaluate(self, x):
        if (HERE / "hang").exists():
            sleep = [sys.executable, "-c", "import time; time.sleep(3000)"]
            simulator = subprocess.Popen(sleep, start_new_session=True)
            (HERE / f"{simulator.pid}.simulator").touch()
            simulator.wait()
        return super().evaluate(x)


class Leaky(Slow):
    """The first process to evaluate it keeps this many bytes for good."""

    def evaluate(self, x):
        if not (HERE / "leaked").exists():
            (HERE / "leaked").touch()
            os.leak = b"x" * int((HERE / "leak").read_text())
            time.sleep(2)
        return super().evaluate(x)
