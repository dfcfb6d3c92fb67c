"""Turn whatever holds the user's results into a `Source` for the search."""

from dataclasses import replace
from typing import Any

from kpi.api.inputs.arrays import array_source, as_points, dask_source
from kpi.api.inputs.frames import Frame, comes_from, data_frame, named_columns
from kpi.api.inputs.optimisers import numbered_columns, optuna_frame, population_frame, pymoo_frame
from kpi.decisions.recommend import Source
from kpi.errors import InputError
from kpi.kernels.device import to_host
from kpi.options import Options


def source_of(given: Any, options: Options) -> Source:
    """Choose the adapter. Whatever has named columns becomes a `Frame` first."""
    if comes_from(given, "kpi") and getattr(given, "evaluated", None) is not None:
        given = given.evaluated
    if comes_from(given, "dask") and hasattr(given, "chunks"):
        return dask_source(given, options)
    if comes_from(given, "optuna") and hasattr(given, "directions"):
        if options.maximize or options.minimize:
            raise InputError("An Optuna study has its own directions. Leave yours out.")
        frame, options = optuna_frame(given), replace(options, maximize=None)
    elif comes_from(given, "pymoo") and hasattr(given, "F"):
        frame = pymoo_frame(given)
    elif comes_from(given, "kpi") and hasattr(given, "f"):
        frame = population_frame(given)
    elif (columns := named_columns(given)) is not None:
        frame = data_frame(given, columns)
        if frame.roles and options.maximize is False:  # A caller's default is no direction.
            options = replace(options, maximize=None)
    elif options.average:  # A table knows which runs failed.
        frame = Frame(numbered_columns("f", to_host(as_points(given))))
    else:
        return array_source(given, options)
    from kpi.api.inputs.tables import frame_source  # Arrays never load Arrow.

    return frame_source(frame, options)
