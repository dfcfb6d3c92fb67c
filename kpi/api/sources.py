"""Whatever holds the user's results in Python, as rows to search and columns that label them."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from functools import partial, reduce
from operator import and_
from typing import Any

from kpi.api.answer import Options
from kpi.api.columns import Frame, cells_at, comes_from, data_frame, labels_at, named_columns
from kpi.api.directions import is_all
from kpi.api.optimisers import numbered, optuna_frame, population_frame, pymoo_frame
from kpi.api.points import as_points, check_shape_and_type
from kpi.api.source import Source
from kpi.block import Block
from kpi.decisions.averages import Limit
from kpi.errors import InputError
from kpi.kernels.device import to_host
from kpi.search.request import as_list, position
from kpi.search.shards import LocalShards


def source_of(given: Any, objectives: Any, options: Options) -> tuple[Source, Options]:
    """The rows, and the options with `by` and `average` as names."""
    if comes_from(given, "dask") and hasattr(given, "chunks"):
        return _dask_source(given, objectives, options), options
    if comes_from(given, "optuna") and hasattr(given, "directions"):
        is_default = options.maximize is None or options.maximize is False
        if options.minimize is not None or not is_default:
            raise InputError("An Optuna study has its own directions. Leave yours out.")
        frame, options = optuna_frame(given), replace(options, maximize=None)
    elif comes_from(given, "pymoo") and hasattr(given, "F"):
        frame = pymoo_frame(given)
    elif comes_from(given, "kpi") and hasattr(given, "f"):
        frame = population_frame(given)
    elif (columns := named_columns(given)) is not None:
        frame = data_frame(given, columns)
    elif as_list(options.average):
        frame = Frame(numbered("f", to_host(as_points(given))))
    else:
        return _array_source(as_points(given), objectives, options)
    from kpi.api.frames import frame_source  # Arrays never load Arrow.

    return frame_source(frame, objectives, options)


def _array_source(array: Any, objectives: Any, options: Options) -> tuple[Source, Options]:
    names = _numbered(array.shape[1])
    by = [names[position(names, column, "by", "column")] for column in as_list(options.by)]
    chosen = _chosen(names, objectives, by)
    labels = {name: to_host(array[:, j]) for j, name in enumerate(names) if j not in chosen}
    block = Block(to_host(array) if options.device == "cpu" else array)
    source = Source(
        LocalShards([_narrowed(_limits(options.where, names), chosen, block)]),
        [names[j] for j in chosen],
        list(labels),
        partial(labels_at, labels) if labels else None,
        partial(cells_at, labels),
    )
    return source, replace(options, by=by)


def _dask_source(array: Any, objectives: Any, options: Options) -> Source:
    from kpi.api.dask_arrays import array_shards  # Other inputs never load Dask.

    check_shape_and_type(array.shape, array.dtype)
    names = _numbered(array.shape[1])
    chosen, limits = _chosen(names, objectives, ()), _limits(options.where, names)
    shards = array_shards(array, options.device, partial(_narrowed, limits, chosen))
    return Source(shards, [names[j] for j in chosen])


def _numbered(count: int) -> list[str]:
    return [f"f{j + 1}" for j in range(count)]


def _chosen(names: Sequence[str], objectives: Any, grouping: Sequence[str]) -> list[int]:
    """The objectives' positions: by default, all columns but those that group the rows."""
    if objectives is None or is_all(objectives, names):
        return [j for j, name in enumerate(names) if name not in grouping]
    chosen = [position(names, column, "objectives", "column") for column in as_list(objectives)]
    if len(set(chosen)) < len(chosen):
        raise InputError("objectives names a column twice. Name each once.")
    return chosen


def _limits(where: Any, names: Sequence[str]) -> list[Limit]:
    if not as_list(where):
        return []
    from kpi.api.frames import conditions_on_numbers

    return [(names.index(c.column), c.is_met_by) for c in conditions_on_numbers(where, names)]


def _narrowed(limits: Sequence[Limit], chosen: list[int], block: Block) -> Block:
    """The chosen columns of the rows that meet the limits."""
    if limits:
        kept = block.where(reduce(and_, (is_met(block.points[:, j]) for j, is_met in limits)))
        block = replace(kept, skipped=+Counter(filtered=len(block.points) - len(kept.points)))
    is_whole = chosen == list(range(block.points.shape[1]))
    return block if is_whole else replace(block, points=block.points[:, chosen])
