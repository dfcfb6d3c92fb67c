"""Figures that need no pyplot and no display, and their shared colours."""

import io
import warnings
from functools import cache
from typing import Any

from matplotlib import font_manager
from matplotlib.figure import Figure

INK, GREY, ORANGE, BLUE = "#30363d", "#8d99a8", "#d9480f", "#1864ab"

# Matplotlib's own font has no Chinese, Japanese or Korean.
_FALLBACK_FONTS = (
    "Noto Sans CJK JP",
    "Noto Sans CJK SC",
    "WenQuanYi Zen Hei",
    "Droid Sans Fallback",
    "Microsoft YaHei",
    "Malgun Gothic",
    "Hiragino Sans",
    "Arial Unicode MS",
)
# Without dates, the same results give the same file.
_UNDATED: dict[str, dict[str, Any]] = {"pdf": {"CreationDate": None}, "svg": {"Date": None}}


class Canvas(Figure):
    """A figure that a notebook shows even if pyplot was never imported."""

    def _repr_png_(self) -> bytes:
        return self.to_bytes("png", dpi=100)

    def to_bytes(self, kind: str, dpi: int = 150) -> bytes:
        buffer = io.BytesIO()
        with warnings.catch_warnings():
            # A missing letter is drawn as a box, so a warning for each would add nothing.
            warnings.filterwarnings("ignore", "Glyph .* missing from")
            self.savefig(buffer, format=kind, dpi=dpi, metadata=_UNDATED.get(kind))
        return buffer.getvalue()


@cache
def literal_text() -> dict[str, Any]:
    """Return Matplotlib's text properties that draw a name as it is, not as a formula."""
    installed = set(font_manager.get_font_names())
    fallbacks = [name for name in _FALLBACK_FONTS if name in installed]
    return {"parse_math": False, "usetex": False, "fontfamily": ["DejaVu Sans", *fallbacks]}
