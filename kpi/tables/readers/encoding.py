"""Turn a text file's bytes into UTF-8 with Unix line ends."""

import codecs
import re

from kpi.errors import InputError
from kpi.wording import quoted

# UTF-32's little-endian mark starts with UTF-16's, so it is tried first.
_MARKS = {
    "utf-32": (codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE),
    "utf-16": (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE),
}
_SAMPLE = 2**16


def to_utf8(source: str, data: bytes, encoding: str | None) -> tuple[bytes, tuple[str, ...]]:
    """Return the text, and a note if its encoding was guessed."""
    notes: tuple[str, ...] = ()
    encoding = encoding or _wide_encoding(data)
    if encoding is None and not data.isascii() and data.decode(errors="ignore").encode() != data:
        encoding = _legacy_encoding(data)
        notes = (f"Read as {encoding}. If names look wrong, pass --encoding.",)
    if encoding is not None:
        try:
            data = data.decode(encoding).encode()
        except LookupError:
            raise InputError(
                f"There is no encoding {quoted(encoding)}. Try utf-8, utf-16 or cp1252."
            ) from None
        except UnicodeError:
            raise _not_text(source, f"is not {encoding} text") from None
    if b"\0" in data:
        line = data.count(b"\n", 0, data.index(b"\0")) + 1
        raise _not_text(source, f"has a NUL byte in line {line}, so it is not text")
    if b"\r" in data:
        data = data.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    return data.removeprefix(codecs.BOM_UTF8).removesuffix(b"\x1a"), notes


def _wide_encoding(data: bytes) -> str | None:
    for encoding, marks in _MARKS.items():
        if data.startswith(marks):
            return encoding
    head = data[:1024]
    for offset, encoding in ((1, "utf-16-le"), (0, "utf-16-be")):
        if head[offset::2].count(0) > len(head) / 4 > 4 * head[1 - offset :: 2].count(0):
            return encoding
    return None


def _legacy_encoding(data: bytes) -> str:
    # Western text has its accents one or two at a time, too few for statistics to place.
    lines = b"\n".join(line for line in data[:_SAMPLE].splitlines()[:-1] if not line.isascii())
    if re.search(rb"[\x80-\xff]{4}|(?:[\x81-\x9f][\x40-\xff]){2}", lines):
        from charset_normalizer import from_bytes

        if (best := from_bytes(lines).best()) is not None:
            return best.encoding
    return "latin-1" if any(byte in data for byte in b"\x81\x8d\x8f\x90\x9d") else "cp1252"


def _not_text(source: str, fault: str) -> InputError:
    return InputError(
        f"{source} {fault}, nor another format that can be read. Save it as CSV, xlsx, Parquet or "
        "JSON, or name its encoding with --encoding."
    )
