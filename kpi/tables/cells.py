"""Parse one cell as people write it: a number with grouping and a unit, or a duration."""

import math
import re
from collections.abc import Collection
from fractions import Fraction
from typing import NamedTuple

from kpi.arrays import Floats

MISSING_WORDS = {
    *("", "-", "--", "---", "–", "—", ".", "?", "na", "n/a", "n.a.", "n/d", "<na>", "k.a."),
    *("nan", "-nan", "-nan(ind)", "null", "none", "nil", "missing", "\\n"),
    *("#n/a", "#div/0!", "#value!", "#ref!", "#num!", "#name?", "#null!", "#error!"),
    *("#nv", "#wert!", "#zahl!", "#bezug!"),
}

# Unicode's own normalisation would also turn 10² into 102.
_TO_ASCII = str.maketrans(
    "０１２３４５６７８９．，－＋％−–’\xa0\u202f\u2009", "0123456789.,-+%--'   "
)
_CURRENCY = (
    r"(?:[A-Z]{0,2}[$€£¥₹₩₽₺₪￥]|USD|EUR|GBP|CHF|JPY|CNY|INR|CAD|AUD|SEK|NOK|DKK|PLN|kr\.?|zł)"
)
_NUMBER = re.compile(
    rf"(?P<sign>[-+]?) *(?P<currency>{_CURRENCY})? *(?P<late_sign>[-+]?)"
    r"(?P<digits>[.,]?[0-9](?:[0-9.,' ]*[0-9])?\.?)(?:[eEdD](?P<exponent>[-+]?[0-9]{1,4}))?"
    # A word straight after a point, as in 101.sort, is no unit.
    r"(?!(?<=\.)[^\W\d_])"
    rf" *(?P<unit>{_CURRENCY}|(?:[%‰°]|[^\W\d_])(?:[^\W\d_]|[/·*^°$€£])*[23]?)?"
)
_INFINITY = re.compile(r"([-+]?)(?:inf|infinity|∞)", re.IGNORECASE)
_LONGEST_NUMBER = 400


def _digits(mark: str, group: str) -> re.Pattern[str]:
    # Groups of three, or India's groups of two before the last three.
    grouped = rf"[1-9]\d{{0,2}}(?:[{group}' ]\d{{3}})+|[1-9]\d?(?:[{group}]\d\d)+[{group}]\d{{3}}"
    return re.compile(rf"(?:{grouped}|\d*)(?:[{mark}]\d*)?")


_DIGITS = {".": _digits(".", ","), ",": _digits(",", ".")}
_TO_PLAIN = {".": str.maketrans("", "", ",' "), ",": str.maketrans(",", ".", ".' ")}


class ParsedNumber(NamedTuple):
    """A cell's value under each decimal mark, or None where that mark makes no number of it."""

    point: float | None
    comma: float | None
    unit: str = ""


def is_missing(text: str) -> bool:
    return text.strip().casefold() in MISSING_WORDS


def is_currency(unit: str) -> bool:
    return re.fullmatch(_CURRENCY, unit) is not None


def number_or_nan(text: str) -> float:
    """Parse a cell by the decimal point if that fits, and otherwise by the comma."""
    number = parse_number(text)
    return math.nan if number is None else number.point or number.comma or 0.0


def parse_number(text: str) -> ParsedNumber | None:
    """Parse forms such as 1,234.5, 1.234,5 €, ($12), 85% and 1.5D+03."""
    if len(text) > _LONGEST_NUMBER:
        return None
    text = " ".join(text.translate(_TO_ASCII).split()).removeprefix("'")
    # Accountants put a negative amount in brackets.
    bracketed = text.startswith("(") and text.endswith(")")
    match = _NUMBER.fullmatch(text[1:-1] if bracketed else text)
    if match is None:
        infinity = _INFINITY.fullmatch(text)
        return ParsedNumber(value := float(f"{infinity[1]}inf"), value) if infinity else None
    sign = "-" * bracketed + match["sign"] + match["late_sign"]
    if len(sign) > 1:
        return None
    digits, exponent = match["digits"], match["exponent"]
    point, comma = (
        float(f"{sign}{digits.translate(_TO_PLAIN[mark])}e{exponent or 0}")
        if _DIGITS[mark].fullmatch(digits) and not (exponent and other in digits)
        else None
        for mark, other in (".,", ",.")
    )
    if point is None and comma is None:
        return None
    return ParsedNumber(point, comma, (match["currency"] or "") + (match["unit"] or ""))


def _prefixed(base: str) -> dict[str, Fraction]:
    powers = zip(["", *"pnuµμmkKMGT"], (0, -12, -9, -6, -6, -6, -3, 3, 3, 6, 9, 12), strict=True)
    return {prefix + base: Fraction(10) ** power for prefix, power in powers}


def _sizes(factors: dict[str, int | str]) -> dict[str, Fraction]:
    return {unit: Fraction(factor) for units, factor in factors.items() for unit in units.split()}


_SECONDS = _sizes({"ps": "1e-12", "ns nsec": "1e-9", "us µs μs usec": "1e-6"})
_SECONDS |= _sizes({"ms msec msecs millisecond milliseconds": "1e-3"})
_SECONDS |= _sizes({"s sec secs second seconds": 1, "m min mins minute minutes": 60})
_SECONDS |= _sizes({"h hr hrs hour hours": 3600, "d day days": 86400})
_BYTES = _sizes({"B byte bytes Bytes": 1})
for _power, _letter in enumerate("KMGTP", start=1):
    _BYTES |= _sizes({f"{_letter}B {_letter}b {_letter.lower()}B {_letter.lower()}b": 1000**_power})
    _BYTES |= _sizes({f"{_letter}iB {_letter}i {_letter.lower()}iB": 1024**_power})

# For each base unit, the sizes of the units that convert to it.
_QUANTITIES = {
    "s": _SECONDS,
    "B": _BYTES,
    "": _sizes({"k K": 10**3, "M": 10**6, "B bn G": 10**9, "T": 10**12}) | {"": Fraction(1)},
    "B/s": {f"{unit}/s": factor for unit, factor in _BYTES.items()},
    "m": _prefixed("m") | {"cm": Fraction(1, 100)},
    "g": _prefixed("g") | {"t": Fraction(10**6)},
    **{base: _prefixed(base) for base in ("W", "Wh", "J", "Hz", "N", "Pa", "V", "A", "bps")},
}
_LONGEST_DURATION = 80
_AMOUNT = r"(\d+(?:\.\d+)?) ?([^\W\d_]+)"
_CLOCK = re.compile(r"(?:(\d+)(?: days?,? |-))?(?:(\d+):)?(\d+):(\d\d(?:\.\d+)?)")


def base_unit(units: Collection[str]) -> str | None:
    """Return the unit to which all of these convert, if there is one."""
    # Beside 350M, 7B is seven billion. Beside 4K or 2G it may be seven bytes, as du writes them.
    if "B" in units and not {"k", "K", "G"}.isdisjoint(units):
        return None
    return next((base for base, sizes in _QUANTITIES.items() if sizes.keys() >= set(units)), None)


def converted(values: Floats, unit: str, target: str, base: str) -> Floats:
    """Convert from `unit` to `target`, which both measure the same quantity as `base`."""
    ratio = _QUANTITIES[base][unit] / _QUANTITIES[base][target]
    return values * float(ratio.numerator) / float(ratio.denominator)


def parse_duration(text: str) -> float | None:
    """Return the seconds in a text such as "1h 5min", "2m30.5s" or "1 day, 0:00:05"."""
    if len(text) > _LONGEST_DURATION:
        return None
    if clock := _CLOCK.fullmatch(text):
        parts = zip(clock.groups("0"), (86400, 3600, 60, 1), strict=True)
        return float(sum(Fraction(amount) * seconds for amount, seconds in parts))
    amounts = re.findall(_AMOUNT, text) if re.fullmatch(f"(?:{_AMOUNT},? ?){{2,4}}", text) else []
    if not amounts or any(unit not in _SECONDS for _, unit in amounts):
        return None
    return float(sum(Fraction(amount) * _SECONDS[unit] for amount, unit in amounts))
