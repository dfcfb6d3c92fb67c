"""Problems that are slow, hang or leak. Tests copy this file beside their specs."""

import os
import subprocess
import sys
import time
from pathlib import Path

import numpy as np

HERE = Path(__file__).parent


class Slow:
    """Each call sleeps for the seconds in the name of a file *.delay, and leaves a line."""

    lower, upper, objectives, knees = (0, 0), (1, 1), 2, ((0.4, 0.1),)

    def evaluate(self, x):
        for delay in HERE.glob("*.delay"):
            time.sleep(float(delay.stem))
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
    """Each process that evaluates it keeps 1.5 GB for good."""

    def evaluate(self, x):
        if not hasattr(os, "leak"):
            (HERE / f"{os.getpid()}.leaked").touch()
            os.leak = b"x" * 1_500_000_000
            time.sleep(2)
        return super().evaluate(x)
