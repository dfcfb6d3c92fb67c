"""How numbers, lists, labels and file names are written."""

import hashlib
import math
import re
from collections.abc import Sequence

from kpi.wording import printable


def number(value: float, digits: int) -> str:
    """Format with at least `digits` significant digits, and no exponent at everyday sizes."""
    if 1 <= abs(value) < 1e12:
        digits = max(digits, len(str(int(abs(value)))))
        # Rounding up can add a digit, as from 999.9 to 1000.
        value, digits = float(f"{value:.{digits}g}"), max(digits, 13)
    return f"{value + 0.0:.{digits}g}"


def number_in_range(value: float, span: float, least_digits: int = 4) -> str:
    """Format a value with enough digits to tell it from others in a range of this size."""
    shared_digits = 0
    if 0 < span < abs(value):
        shared_digits = math.ceil(math.log10(abs(value)) - math.log10(span))
    return number(value, min(max(least_digits, shared_digits + least_digits - 1), 17))


def percent(share: float) -> str:
    """Format a share as a percentage. A positive share is never rounded to 0%."""
    if 0 < share < 0.001:
        return "<0.1%"
    return f"{share:.1%}" if 0 < share < 0.0995 else f"{share:.0%}"


def percent_bound(share: float) -> str:
    """Format a share as a whole percentage, rounded up."""
    return f"{max(1, math.ceil(100 * share - 1e-9))}%"


def scientific(value: float, decimals: int = 3) -> str:
    """Format as in "1.050e-1", or as "none" if the value is not finite."""
    if not math.isfinite(value):
        return "none"
    mantissa, exponent = f"{value:.{decimals}e}".split("e")
    return f"{mantissa}e{int(exponent):+}" if value else "0"


def p_value(p: float) -> str:
    if 0.0495 <= p < 0.05:  # As 0.050, it would not look significant.
        return f"{min(p, 0.0499):.4f}"
    return f"{p:.3f}" if p >= 0.01 else scientific(p, 2) if p > 1e-300 else "<1e-300"


def cell_text(value: object, absent: str = "-") -> str:
    """Return a text as it is, a number in a short form, and `absent` for None or NaN."""
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return absent
    if isinstance(value, str):
        return value
    return f"{value:.3g}" if isinstance(value, float) else f"{value:,}"


def listed(items: Sequence[str]) -> str:
    """Join the items as in "a, b and c"."""
    return f"{', '.join(items[:-1])} and {items[-1]}" if len(items) > 1 else "".join(items)


def wrap_label(label: str, longest: int) -> list[str]:
    """Return one or more lines, broken at spaces, else after punctuation, else within a word."""
    words = re.findall(r"\S*\s*", printable(label))
    parts = rf"[^.:_=-]{{1,{longest}}}[.:_=-]?|[.:_=-]"
    lines = [""]
    for word in words:
        for piece in [word] if len(word.strip()) <= longest else re.findall(parts, word):
            if lines[-1] and len(lines[-1] + piece.rstrip()) > longest:
                lines.append("")
            lines[-1] += piece
    return [line.strip() for line in lines]


def file_stem(label: str) -> str:
    """Return a part of a file's name that every system and LaTeX accept, and no other label has."""
    safe = re.sub(r"[^A-Za-z0-9]+", "-", label).strip("-")[:80]
    return safe if safe == label else f"{safe}-{hashlib.sha256(label.encode()).hexdigest()[:8]}"


def indicator_stem(title: str) -> str:
    return file_stem(title.lower().replace("+", "-plus").replace("_", "-"))
