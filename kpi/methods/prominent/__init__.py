"""The knees that stand out from a front's roughness. docs/prominent.md gives the definition."""

from kpi.methods.prominent.method import prominent
from kpi.methods.prominent.sample import divisions

__all__ = ["divisions", "prominent"]
