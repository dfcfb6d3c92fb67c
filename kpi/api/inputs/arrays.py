"""NumPy, CuPy and Dask arrays, and lists of rows, as sources."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from functools import partial, reduce
from operator import and_
from typing import Any

import numpy as np

from kpi.api.inputs.frames import cells_at, labels_at
from kpi.arrays import Floats
from kpi.block import Block
from kpi.decisions.recommend import Source
from kpi.decisions.repeated_runs import Limit
from kpi.errors import InputError
from kpi.exact import check_columns
from kpi.kernels.device import arrays_of, on_gpu, to_host
from kpi.names import numbered_names
from kpi.options import Options
from kpi.search.row_stats import NO_ROWS
from kpi.search.shards import LocalShards, RowFilter

_INPUT = "The input"
_REMEDY = "Give real numbers."


def array_source(given: Any, options: Options) -> Source:
    array = as_points(given)
    options, select = _selection(array.shape[1], options)
    columns = enumerate(numbered_names(array.shape[1]))
    labels = {name: to_host(array[:, j]) for j, name in columns if name not in options.objectives}
    block = Block(to_host(array) if options.device == "cpu" else array)
    return Source(
        LocalShards([select(block)]),
        options,
        labels=partial(labels_at, labels) if labels else None,
        cells=partial(cells_at, labels),
    )


def dask_source(array: Any, options: Options) -> Source:
    """Each chunk is a shard. The chunks are computed only once, if they all fit in memory."""
    # Dask is slow to import.
    from dask.base import get_scheduler
    from dask.delayed import delayed

    from kpi.sharded.shards import DaskShards

    if options.by or options.average:
        raise InputError("by and average do not take a Dask array. Call its compute() first.")
    _check_shape_and_type(array.shape, array.dtype)
    options, select = _selection(array.shape[1], options)
    if np.isnan(array.shape).any():
        array = array.copy().compute_chunk_sizes()
    chunks = array.rechunk({1: -1}).to_delayed().ravel()
    starts = np.cumsum([0, *array.chunks[0][:-1]]).tolist()
    blocks = [
        delayed(_chunk_block)(chunk, start, options.device, select)
        for chunk, start in zip(chunks, starts, strict=True)
    ]
    # A scheduler that is not a cluster's has no client.
    client = getattr(get_scheduler(collections=[array]), "__self__", None)
    return Source(DaskShards(blocks, client).held(array.size), options)


def _chunk_block(chunk: Any, start: int, device: str, select: RowFilter) -> Block:
    points = as_points(chunk)
    return select(Block(to_host(points) if device == "cpu" else points, start))


def _selection(width: int, options: Options) -> tuple[Options, RowFilter]:
    """The resolved options, and the filter that leaves the objectives of the wanted rows."""
    names = numbered_names(width)
    resolver = options.resolver(names)
    if options.objectives is None or resolver.means_all(options.objectives):
        objectives = [name for name in names if name not in resolver.columns(options.by)]
    else:
        objectives = resolver.chosen_objectives(options.objectives)
    limits = []
    if options.where:
        from kpi.tables.where import conditions_on_numbers  # Other arrays never load Arrow.

        conditions = conditions_on_numbers(options.where, names)
        limits = [(names.index(each.column), each.is_met_by) for each in conditions]
    select = partial(_select, limits, list(map(names.index, objectives)))
    return options.resolve(objectives, names), select


def _select(limits: Sequence[Limit], columns: list[int], block: Block) -> Block:
    if limits:
        kept = block.where(reduce(and_, (is_met(block.points[:, j]) for j, is_met in limits)))
        block = replace(kept, skipped=+Counter(filtered=len(block.points) - len(kept.points)))
    is_whole = columns == list(range(block.points.shape[1]))
    return block if is_whole else replace(block, points=block.points[:, columns])


def as_points(given: Any) -> Any:
    """Return the input as an array of numbers, on the same device."""
    if on_gpu(given):
        array = arrays_of(given).asarray(given)
        _check_shape_and_type(array.shape, array.dtype)
        return array
    if isinstance(given, str | bytes) or hasattr(given, "__fspath__"):
        raise InputError(
            "find_knees takes values, not a file. Read the file into an array or a data frame, or "
            "run the command kpi find."
        )
    array = _numbers(given, _INPUT)
    _check_shape_and_type(array.shape, array.dtype)
    return array


def _check_shape_and_type(shape: tuple[int, ...], dtype: np.dtype[Any]) -> None:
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
