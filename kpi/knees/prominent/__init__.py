"""The knees that stand out from a front's roughness. docs/prominent.md gives the definition."""

from kpi.knees.prominent.method import prominent
from kpi.knees.prominent.sample import divisions

__all__ = ["divisions", "prominent"]
