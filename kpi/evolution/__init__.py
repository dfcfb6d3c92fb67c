"""NSGA-II and its survivals."""

from kpi.evolution.nsga2 import evolve
from kpi.evolution.population import Population

__all__ = ["Population", "evolve"]
