"""The entry point that deployments of a study name."""

from kpi_flows.study import study

__all__ = ["study"]
