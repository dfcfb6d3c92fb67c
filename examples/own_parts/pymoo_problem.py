"""A pymoo problem, as it is. Its constraints are respected too."""

from pymoo.problems import get_problem

truss = get_problem("truss2d")
