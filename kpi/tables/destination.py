"""Refuse a place to write to before the work starts, not after it."""

import os
import sys
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from kpi.errors import InputError
from kpi.tables.sources import STANDARD_INPUT, input_files
from kpi.wording import printable


def check_output_path(path: Path, inputs: Sequence[str]) -> None:
    name = printable(path)
    if path.suffix.lower() not in (".csv", ".json", ".parquet", ".xlsx"):
        raise InputError(
            f'The knees cannot be written to "{name}". End the name with .csv, .json, .parquet or '
            ".xlsx."
        )
    check_destination(path, inputs)
    folders = [folder.resolve() for folder in map(Path, inputs) if folder.is_dir()]
    if path.suffix.lower() == ".parquet" and any(map(path.resolve().is_relative_to, folders)):
        raise InputError(f"{name} would become one of the input's parts. Write it elsewhere.")


def check_destination(path: Path, inputs: Sequence[str]) -> None:
    name = printable(path)
    try:
        if path.is_dir():
            raise InputError(f"{name} is a folder. Give the file another name.")
        if not path.parent.is_dir():
            raise InputError(f"There is no folder {printable(path.parent)}. Create it first.")
        if not os.access(path.parent, os.W_OK):
            raise InputError(f"{name} cannot be written: its folder is read-only. Choose another.")
        if path.exists() and any(_is_same_file(path, file) for file in input_files(inputs)):
            raise InputError(f"{name} is an input, and would be overwritten. Choose another name.")
    except OSError as error:
        raise InputError(f"{name} cannot be written ({error.strerror}). Choose another.") from None


def _is_same_file(path: Path, file: str) -> bool:
    if file != STANDARD_INPUT:
        return path.samefile(file)
    with suppress(OSError, ValueError):
        return os.path.samestat(path.stat(), os.fstat(sys.stdin.fileno()))
    return False
