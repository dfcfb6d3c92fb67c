"""The numbers by which a spec may tune a built-in algorithm."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from kpi.errors import InputError


@dataclass(frozen=True)
class Parameter:
    """`default` is None where it depends on the problem."""

    default: float | None
    least: float
    most: float
    whole: bool = False

    def checked(self, name: str, value: Any) -> float:
        number = isinstance(value, int | float | np.integer | np.floating) and not isinstance(
            value, bool
        )
        if not (number and self.least <= value <= self.most) or (self.whole and value % 1):
            kind = "a whole number" if self.whole else "a number"
            span = f"from {self.least:,} to {self.most:,}"
            raise InputError(f'"{name}" is {value!r:.60}. It must be {kind} {span}.')
        return int(value) if self.whole else float(value)


def checked(known: Mapping[str, Parameter], given: Mapping[str, Any]) -> dict[str, float]:
    """Return the values of those given parameters that are among the known ones."""
    return {name: known[name].checked(name, given[name]) for name in known if name in given}
