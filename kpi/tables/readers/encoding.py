"""Turn a text file's bytes into UTF-8 with Unix line ends."""

import codecs

from kpi.errors import InputError
from kpi.wording import quoted

# Unicode, and what Windows saves in most of the world. With more, chardet misreads short tables.
_ENCODINGS = (
    *("ascii", "utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"),
    *("cp1252", "cp1250", "cp1251", "cp932", "cp949", "gb18030"),
)


def to_utf8(source: str, data: bytes, encoding: str | None) -> tuple[bytes, tuple[str, ...]]:
    """Return the text, and a note if its encoding is a guess."""
    import chardet  # A data frame or a Parquet file does not need it.

    notes: tuple[str, ...] = ()
    if encoding is None:
        # The only accent may be in the last line.
        found = chardet.detect(data, include_encodings=_ENCODINGS, max_bytes=len(data) + 1)
        if (encoding := found["encoding"]) is None:
            raise _not_text(source, "is full of control characters, so it is not text")
        if not (encoding.lower().startswith("utf") or data.isascii()):
            notes = (f"Read as {encoding}. If names look wrong, pass --encoding.",)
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


def _not_text(source: str, fault: str) -> InputError:
    return InputError(
        f"{source} {fault}, nor another format that can be read. Save it as CSV, xlsx, Parquet or "
        "JSON, or name its encoding with --encoding."
    )
