"""Breaking a label over lines without losing any of it."""

import re

from kpi.wording import printable


def wrapped(label: str, longest: int) -> list[str]:
    """Break at spaces, then after punctuation, and only then within a word. At least one line."""
    words = re.findall(r"\S*\s*", printable(label))
    parts = rf"[^.:_=-]{{1,{longest}}}[.:_=-]?|[.:_=-]"
    lines = [""]
    for word in words:
        for piece in [word] if len(word.strip()) <= longest else re.findall(parts, word):
            if lines[-1] and len(lines[-1] + piece.rstrip()) > longest:
                lines.append("")
            lines[-1] += piece
    return [line.strip() for line in lines]
