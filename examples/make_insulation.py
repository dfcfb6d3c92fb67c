"""Write the tutorial's made-up data: python examples/make_insulation.py examples/insulation.csv"""

import sys
from pathlib import Path

# Conductivity in W/(m K), and price in EUR for a square metre one millimetre thick.
MATERIALS = {"wool": (0.040, 0.16), "foam": (0.023, 0.36)}
AREA = 100  # m²
FITTING = 20  # EUR/m²
BARE_WALL = 1.0  # m² K/W
HEATING = 80  # thousands of kelvin hours a year


def table() -> str:
    lines = ["design,material,thickness_mm,cost_eur,saving_kwh"]
    for material, (conductivity, price) in MATERIALS.items():
        for thickness in range(10, 301, 10):
            cost = AREA * (FITTING + price * thickness)
            resistance = BARE_WALL + thickness / 1000 / conductivity
            saving = AREA * HEATING * (1 / BARE_WALL - 1 / resistance)
            lines.append(f"{material}-{thickness},{material},{thickness},{cost:.0f},{saving:.0f}")
    return "\n".join(lines) + "\n"


if __name__ == "__main__":
    Path(sys.argv[1]).write_text(table(), encoding="utf-8")
