"""The knee of the example's heat sink, by brute force."""

import runpy
from contextlib import suppress
from itertools import product
from pathlib import Path

import numpy as np
from moocore import is_nondominated

EXAMPLE = Path(__file__).parents[1] / "examples" / "heat_sink"
solve = runpy.run_path(str(EXAMPLE / "solver.py"))["solve"]


def loss_beyond_the_knee(mass, power):
    """Its sum of objectives less the least on a grid of designs, on the scale of that front."""
    rows = []
    thicknesses, metals = np.linspace(0.3, 1.5, 7).tolist(), ("aluminium", "copper")
    for design in product(range(10, 61), thicknesses, range(10, 71), metals):
        with suppress(SystemExit):
            results = solve(*design)
            if results["pressure_pa"] <= 40 and results["mass_g"] <= 400:
                rows.append((results["mass_g"], -results["power_w"]))
    front = np.array(rows)[is_nondominated(rows)]
    weights = 1 / np.ptp(front, axis=0)
    return weights @ (mass, -power) - (front @ weights).min()
