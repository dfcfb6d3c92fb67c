"""The result store: a manifest and one Parquet dataset a table. See docs/store.md."""

from kpi.store.reading import Store, open_store
from kpi.store.schemas import SCHEMAS

__all__ = ["SCHEMAS", "Store", "open_store"]
