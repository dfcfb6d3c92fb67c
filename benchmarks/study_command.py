"""Running `kpi study` as a user does, for the benchmarks of studies."""

import os
import sys
from pathlib import Path

SLOW_PROBLEM = """
import subprocess, numpy as np
class Simulated:
    lower, upper, objectives, knees = [0, 0], [1, 1], 2, [[0.4, 0.1]]
    def evaluate(self, x):
        subprocess.run(["sleep", "{seconds}"], check=True)
        return np.column_stack([x[:, 0], (1 - x[:, 0]) ** 4 + x[:, 1]])
"""


def study_command(spec: Path, store: Path, *flags: str) -> list[str]:
    words = ["study", str(spec), "--store", str(store), *(flags or ("--workers", "2"))]
    return [sys.executable, "-m", "kpi", *words]


def private_environment(home: Path) -> dict[str, str]:
    """An environment in which a study starts a Prefect server of its own."""
    kept = {name: value for name, value in os.environ.items() if name != "PREFECT_API_URL"}
    return kept | {"KPI_HOME": str(home)}
