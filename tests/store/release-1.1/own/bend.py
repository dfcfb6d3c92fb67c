from pathlib import Path

import numpy as np


class Pooled:
    lower, upper, objectives = (0, 0), (1, 1), 2

    def evaluate(self, x):
        scale = float(Path(__file__).with_name("scale.txt").read_text())
        return np.column_stack([x[:, 0], scale * ((1 - x[:, 0]) ** 6 + x[:, 1])])


class Known(Pooled):
    knees = ((0.3, 11.8),)
