"""DO2DK, DEB2DK and DEB3DK (Branke, Deb, Dierolf and Osswald, 2004) and CKP (Yu et al., 2018).

Each is a curve or a sphere whose radius dips at the knees, scaled by a distance of at least 1.
Their parameters are A, the number of dips, and s, the skew of DO2DK.
"""

from math import cos, pi, sin

from kpi.arrays import Floats
from kpi.kernels.jit import kernel

DO2DK, DEB2DK, DEB3DK, CKP = range(4)


@kernel
def radius(code: int, parameters: Floats, x: float) -> float:
    dips, skew = parameters[0], parameters[1]
    wave = cos(2 * dips * pi * x) / dips
    if code == CKP:
        return 5 + x * x + wave
    if code == DO2DK:
        wave *= 2 ** (skew / 2)
    elif code == DEB3DK:
        wave *= 2
    return 5 + 10 * (x - 0.5) * (x - 0.5) + wave


@kernel
def evaluate_classic(code: int, parameters: Floats, x: Floats, f_out: Floats) -> None:
    variables, positions = x.shape[1], f_out.shape[1] - 1
    squeeze = 2 ** parameters[1]
    for row in range(len(x)):
        total = 0.0
        for i in range(positions, variables):
            total += x[row, i]
        distance = 1 + 9 * total / (variables - 1)
        r = radius(code, parameters, x[row, 0])
        theta = pi / 2 * x[row, 0]
        if code == DO2DK:
            phi = theta / squeeze + pi * (1 + (squeeze - 1) / (4 * squeeze))
            f_out[row, 0] = distance * r * (1 + sin(phi))
            f_out[row, 1] = distance * r * (1 - cos(theta))
        elif code == DEB3DK:
            r = (r + radius(code, parameters, x[row, 1])) / 2
            azimuth = pi / 2 * x[row, 1]
            across = distance * r * sin(theta)
            f_out[row, 0] = across * sin(azimuth)
            f_out[row, 1] = across * cos(azimuth)
            f_out[row, 2] = distance * r * cos(theta)
        else:
            f_out[row, 0] = distance * r * sin(theta)
            f_out[row, 1] = distance * r * cos(theta)
