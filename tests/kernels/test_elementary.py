import math

import numpy as np

from kpi.kernels.elementary import logarithms


def test_logarithms_are_right_and_keep_the_order_of_neighbouring_numbers():
    # The formula changes at each √2 · 2^n, and at the least normal number.
    seams = np.append(np.ldexp(0.5**0.5, np.arange(-1070, 1024)), [2.0**-1022, 1, 1e308])
    values = np.sort((seams.view(np.int64)[:, None] + np.arange(-4, 5)).ravel()).view(np.float64)
    found = logarithms(values)
    np.testing.assert_allclose(found, [math.log(value) for value in values], rtol=5e-16)
    assert (np.diff(found) >= 0).all()
