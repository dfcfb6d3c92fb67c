"""The dips that are deeper than noise could make them. docs/methods.md defines them."""

from kpi.methods.prominent.method import prominent
from kpi.methods.prominent.sample import divisions

__all__ = ["divisions", "prominent"]
