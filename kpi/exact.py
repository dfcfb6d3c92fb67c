"""Keep or refuse whole numbers from 2^53 on, which float64 rounds."""

import re
from contextlib import suppress
from decimal import Decimal, InvalidOperation
from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import NDArray

from kpi.errors import InputError

FIRST_INEXACT = 2**53
# Rounding by more than this share of an objective's range could move a knee.
_MOST_ROUNDING = 1e-4


def exact_value(text: str, rounded: float) -> int | float:
    """Return the whole number that the text spells, if `rounded` is its float64, else `rounded`."""
    if not FIRST_INEXACT <= abs(rounded) < np.inf:
        return rounded
    # The second form is without the grouping, currency or unit.
    for form in (text, "-" * (rounded < 0) + re.sub(r"[.,]\d\d?\D*$|\D", "", text)):
        with suppress(InvalidOperation):
            if float(number := Decimal(form)) == rounded:
                return int(number)
    return rounded


def check_columns(what: str, given: Any, converted: NDArray[Any]) -> None:
    """Check each column of a vector or matrix, given beside the array that NumPy made of it."""
    kind = getattr(getattr(given, "dtype", None), "kind", "O")
    if kind in "fb" or converted.ndim not in (1, 2) or not is_large(converted):
        return
    cells = converted if kind in "iu" else np.asarray(given, object)
    for column in cells.reshape(len(cells), -1).T:
        if column.dtype == object:
            column = np.array([int(n) for n in column if isinstance(n, Integral)], object)
        check_not_flattened(what, column)


def is_large(values: NDArray[Any]) -> bool:
    return bool((values >= FIRST_INEXACT).any() or (values <= -FIRST_INEXACT).any())


def check_not_flattened(what: str, numbers: NDArray[Any]) -> None:
    """Refuse integers, NumPy's or Python's, that float64 would make equal or visibly move."""
    if not numbers.size or max(-int(numbers.min()), int(numbers.max())) < FIRST_INEXACT:
        return
    distinct = np.unique(numbers)
    least, greatest = int(distinct[0]), int(distinct[-1])
    rounded = distinct.astype(np.float64)
    errors = (abs(int(n) - int(r)) for n, r in zip(distinct, rounded, strict=True))
    allowed = _MOST_ROUNDING * (greatest - least) or np.inf
    is_narrow = np.spacing(np.abs(rounded).max()) > allowed
    if (np.diff(rounded) == 0).any() or (is_narrow and max(errors) > allowed):
        raise InputError(
            f"{what} holds whole numbers of {len(str(max(-least, greatest)))} digits that differ "
            f"in their last ones, which float64 would lose. Subtract {least} from each, or round "
            "them. An identifier is no objective: leave it out."
        )
