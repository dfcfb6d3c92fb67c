"""The one compiled entry to every benchmark problem."""

from kpi.arrays import Floats
from kpi.kernels.jit import kernel
from kpi.problems.classic import evaluate_classic
from kpi.problems.pmop import PMOP, evaluate_pmop


@kernel
def evaluate_rows(code: int, parameters: Floats, x: Floats, f_out: Floats) -> None:
    """Write the objectives of x (rows, n) into f_out (rows, m). Nothing is checked or allocated.

    `code` and `parameters` are an instance's. They are data, not a function to call, so that a
    compiled caller serves all problems and can be cached.
    """
    if code == PMOP:
        evaluate_pmop(parameters, x, f_out)
    else:
        evaluate_classic(code, parameters, x, f_out)
