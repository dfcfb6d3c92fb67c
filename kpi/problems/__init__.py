"""Benchmark problems with their instances, fronts and true knees, and users' own problems."""

from kpi.problems.catalogue import get_instance, instance_names
from kpi.problems.instance import Instance

__all__ = ["Instance", "get_instance", "instance_names"]
