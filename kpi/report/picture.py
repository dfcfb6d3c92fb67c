"""A picture of a front and its knees, in the format that a file's name asks for."""

import os
from collections.abc import Sequence
from pathlib import Path

from kpi.decisions.decision import Decision
from kpi.errors import InputError
from kpi.report.files import write_file

_PAGES = (".html", ".htm")
_IMAGES = (".png", ".svg", ".pdf")


def check_picture_path(path: str | os.PathLike[str]) -> None:
    """Refuse a path that no picture can be written to, before any work is done."""
    target = Path(path)
    if target.suffix.lower() not in _PAGES + _IMAGES:
        raise InputError(
            f'A picture cannot be written to "{target}". End the name with .png, .svg, .pdf or '
            ".html."
        )
    if os.path.isdir(target):  # noqa: PTH112 (Path.is_dir raises on a name that is too long)
        raise InputError(f"{target} is a folder. Give the picture another name.")
    if not os.path.isdir(target.parent):  # noqa: PTH112
        raise InputError(f"There is no folder {target.parent} for the picture. Create it first.")


def write_picture(
    decision: Decision, path: str | os.PathLike[str], command: Sequence[str] | None = ()
) -> None:
    """Write a PNG, SVG or PDF image, or an interactive page, by the path's extension.

    The page adds its settings to the words of `command`, or to a call of `find_knees` if there
    are none. With None it has no settings to change.
    """
    check_picture_path(path)
    suffix = Path(path).suffix.lower()
    if suffix in _PAGES:
        from kpi.report.knee_page import knee_page

        write_file(Path(path), knee_page(decision, command).encode())
    else:
        from kpi.report.knee_figure import knee_figure  # Matplotlib is slow to import.

        write_file(Path(path), knee_figure(decision).to_bytes(suffix[1:]))
