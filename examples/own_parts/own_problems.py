"""Problems of your own: one with known knees, and one with a constraint and none known."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]


class Arc:
    """A quarter circle that bulges towards the origin. By symmetry its knee is its middle."""

    lower = (0, 0)
    upper = (1, 1)
    knees = ((1 - np.sqrt(0.5), 1 - np.sqrt(0.5)),)

    def evaluate(self, x: Floats) -> Floats:
        angle, distance = x[:, 0] * np.pi / 2, x[:, 1:]
        return 1 - np.column_stack([np.cos(angle), np.sin(angle)]) + distance

    def front(self, points: int | None = None) -> Floats:
        """Optional: with it, a study also tries the methods on this problem."""
        positions = np.linspace(0, 1, points or 201)
        return self.evaluate(np.column_stack([positions, np.zeros_like(positions)]))


class Cantilever:
    """A steel beam, 1 m long, with 1 kN at its tip: mass in kg against deflection in mm."""

    # The width and height of its section, in metres.
    lower = (0.01, 0.01)
    upper = (0.05, 0.10)

    def evaluate(self, x: Floats) -> Floats:
        width, height = x.T
        deflection = 4 * 1000 / (210e9 * width * height**3)
        return np.column_stack([7850 * width * height, 1000 * deflection])

    def constraints(self, x: Floats) -> Floats:
        """At most 0 where it holds: the stress at the root stays under 150 MPa."""
        width, height = x.T
        return 6 * 1000 / (width * height**2) / 150e6 - 1
