"""A stand-in for a thermal solver: `python solver.py case.json` writes results.json beside it.

A fan blows air through the channels of a ducted plate-fin heat sink. The flow is taken as laminar.
"""

import json
import math
import sys
from pathlib import Path

# The base, in metres, and how many kelvin it is warmer than the air that comes in.
WIDTH, LENGTH, BASE, RISE = 0.08, 0.08, 0.003, 40.0
# The air: m³/s, kg/m³, J/(kg K), W/(m K), m²/s, and its Prandtl number.
FLOW, DENSITY, CAPACITY, CONDUCTIVITY, VISCOSITY, PRANDTL = 0.005, 1.16, 1007, 0.026, 1.6e-5, 0.71
# W/(m K) and kg/m³.
METALS = {"aluminium": (200, 2700), "copper": (390, 8960)}
NARROWEST_GAP = 0.0005


def solve(height_mm: float, thickness_mm: float, fins: int, metal: str) -> dict[str, float]:
    height, thickness, channels = height_mm / 1000, thickness_mm / 1000, fins - 1
    gap = (WIDTH - fins * thickness) / channels
    if gap < NARROWEST_GAP:
        sys.exit(f"Meshing failed: the gap between the fins is {1000 * gap:.2f} mm.")
    conductivity, density = METALS[metal]

    speed, diameter = FLOW / (channels * gap * height), 2 * gap * height / (gap + height)
    reynolds = speed * diameter / VISCOSITY
    # Friction between parallel plates, and the losses at the inlet and the outlet.
    pressure = (96 / reynolds * LENGTH / diameter + 1.5) * DENSITY * speed**2 / 2

    graetz = reynolds * PRANDTL * diameter / LENGTH
    nusselt = 7.54 + 0.03 * graetz / (1 + 0.016 * graetz ** (2 / 3))
    transfer = nusselt * CONDUCTIVITY / diameter
    # A fin cools towards its tip, and the air warms on its way. Both limit what more metal gains.
    slenderness = height * math.sqrt(2 * transfer / (conductivity * thickness))
    area = channels * LENGTH * (gap + 2 * height * math.tanh(slenderness) / slenderness)
    stream = FLOW * DENSITY * CAPACITY
    power = stream * RISE * (1 - math.exp(-transfer * area / stream))

    mass = 1000 * density * LENGTH * (WIDTH * BASE + fins * thickness * height)
    return {"mass_g": round(mass, 1), "power_w": round(power, 1), "pressure_pa": round(pressure, 1)}


if __name__ == "__main__":
    case = Path(sys.argv[1])
    results = solve(**json.loads(case.read_text()))
    case.with_name("results.json").write_text(json.dumps(results))
