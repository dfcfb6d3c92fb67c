"""Read users' files as objectives, labels and skipped rows."""

from kpi.tables.sheet import ReadOptions
from kpi.tables.table import Table, read_objectives, read_table, read_variables

__all__ = ["ReadOptions", "Table", "read_objectives", "read_table", "read_variables"]
