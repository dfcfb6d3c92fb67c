"""A heat sink that is light and carries off much heat. An external program evaluates it."""

import json
import subprocess
import sys
from pathlib import Path
from typing import Any

import kpi

HERE = Path(__file__).parent


def simulate(design: dict[str, Any], folder: Path) -> dict[str, float]:
    (folder / "case.json").write_text(json.dumps(design))
    command = [sys.executable, HERE / "solver.py", "case.json"]
    subprocess.run(command, cwd=folder, check=True, capture_output=True)
    return json.loads((folder / "results.json").read_text())


problem = kpi.Problem(
    simulate,
    variables={
        "height_mm": (10.0, 60.0),
        "thickness_mm": (0.3, 1.5),
        "fins": range(10, 71),
        "metal": ["aluminium", "copper"],
    },
    minimize=["mass_g"],
    maximize=["power_w"],
    constraints=["pressure_pa<=40", "mass_g<=400"],
    initial=HERE / "known.csv",
    timeout=60,
)
