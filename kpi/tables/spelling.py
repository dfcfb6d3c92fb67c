"""Parse one number as people write it, with grouping, currency or unit."""

import re
from typing import NamedTuple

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


def read_number(text: str) -> ParsedNumber | None:
    """Read forms such as 1,234.5, 1.234,5 €, ($12), 85% and 1.5D+03."""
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
