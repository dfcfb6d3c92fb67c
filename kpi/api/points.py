"""Anything shaped (rows, objectives) as an array of floats."""

from typing import Any

import numpy as np

from kpi.arrays import Floats
from kpi.errors import InputError
from kpi.exact import check_columns
from kpi.kernels.device import arrays_of, on_gpu, to_host
from kpi.search.census import NO_ROWS

_INPUT = "The input"
_REMEDY = "Give real numbers."


def as_points(given: Any) -> Any:
    """An array of numbers where the input lies."""
    if on_gpu(given):
        array = arrays_of(given).asarray(given)
        check_shape_and_type(array.shape, array.dtype)
        return array
    if isinstance(given, str | bytes) or hasattr(given, "__fspath__"):
        raise InputError(
            "find_knees takes values, not a file. Read the file into an array or a data frame, or "
            "run the command kpi find."
        )
    array = _numbers(given, _INPUT)
    check_shape_and_type(array.shape, array.dtype)
    return array


def check_shape_and_type(shape: tuple[int, ...], dtype: np.dtype[Any]) -> None:
    if shape == (0,):
        raise InputError(NO_ROWS)
    if len(shape) != 2:
        raise InputError(
            f"The input is shaped {shape}. Give a row for each result and a column for each of "
            "two or more objectives."
        )
    if dtype.kind not in "fiub":
        raise InputError(f"The input holds {dtype} values. Give real numbers.")


def stacked(columns: list[tuple[str, Any]], remedy: str = _REMEDY) -> Floats:
    arrays = [_numbers(values, f'Column "{name}"', remedy) for name, values in columns]
    for (name, _), array in zip(columns, arrays, strict=True):
        if array.ndim != 1 or len(array) != len(arrays[0]):
            beside = f', and "{columns[0][0]}" {arrays[0].shape}' if array.ndim == 1 else ""
            raise InputError(
                f'Column "{name}" is shaped {array.shape}{beside}. Give one number for every row.'
            )
    return np.stack(arrays, axis=1) if arrays else np.empty((0, 0))


def _numbers(values: Any, what: str, remedy: str = _REMEDY) -> Floats:
    """Missing values become NaN, which the search refuses by row."""
    if isinstance(values, np.ma.MaskedArray) and values.dtype.kind in "fiub":
        return np.ma.filled(values.astype(np.float64), np.nan)
    try:
        array = np.asarray(to_host(values))
    except ValueError:
        raise InputError(
            "The rows differ in length. Give each row one value for every objective."
        ) from None
    if array.dtype.kind in "fiub":
        check_columns(what, values, array)
        return array.astype(np.float64, copy=False)
    if array.dtype.kind not in "OUST" or array.ndim == 0:
        kind = array.dtype if array.ndim else type(values).__name__
        raise InputError(f"{what} is of type {kind}. {remedy}")
    numbers = np.empty(array.shape)
    for place, value in np.ndenumerate(array):
        try:
            numbers[place] = np.nan if value is None or str(value) == "<NA>" else float(value)
        except (TypeError, ValueError, OverflowError):
            if array.ndim == 1 and what == _INPUT and not isinstance(value, str):
                raise InputError(
                    f"{what} is a list of {type(value).__name__} objects. Give rows of numbers, a "
                    "data frame, an Optuna study or a pymoo result."
                ) from None
            raise InputError(
                f'{what}, row {place[0]}: "{value!s:.40}" is not a number. {remedy}'
            ) from None
    check_columns(what, values, numbers)
    return numbers
