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
        return self.encoded("png", dpi=100)

    def encoded(self, kind: str, dpi: int = 150) -> bytes:
        buffer = io.BytesIO()
        with warnings.catch_warnings():
            # The box drawn in its place says so better than a warning for each letter.
            warnings.filterwarnings("ignore", "Glyph .* missing from")
            self.savefig(buffer, format=kind, dpi=dpi, metadata=_UNDATED.get(kind))
        return buffer.getvalue()


@cache
def verbatim() -> dict[str, Any]:
    """Text properties under which a user's name is drawn as it is spelt."""
    installed = set(font_manager.get_font_names())
    fallbacks = [name for name in _FALLBACK_FONTS if name in installed]
    return {"parse_math": False, "usetex": False, "fontfamily": ["DejaVu Sans", *fallbacks]}
