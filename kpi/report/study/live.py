"""What a monitor shows of a study: standings and a plot while it runs, and figures at its end."""

import io
import json
import os
from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from itertools import chain, islice
from pathlib import Path
from weakref import WeakKeyDictionary

import numpy as np
import pyarrow as pa
from PIL import Image

from kpi.analysis import pooling
from kpi.analysis.comparisons import friedman_ranks, quartiles
from kpi.analysis.curves import Curve, convergence_curve
from kpi.analysis.indicators import INDICATORS, Indicator, Targets, indicators_for
from kpi.analysis.samples import reference_point
from kpi.arrays import Floats
from kpi.plugins import is_plugin
from kpi.problems import get_instance
from kpi.report.study.box_figure import box_figure
from kpi.report.study.curve_figure import curve_figure
from kpi.report.study.style import Measure, rendered
from kpi.report.study.summary import Rows
from kpi.report.study.writing import CAPTIONS
from kpi.store import Store
from kpi.store.schemas import as_matrix, snapshot_matrices
from kpi.store.units import SNAPSHOTS, Part, Unit

# Whatever is judged from populations here is judged on a sample of this size.
_MOST_INSTANCES, _MOST_RUNS, _MOST_SNAPSHOTS = 4, 7, 20
_KEY_FIGURES = (
    "ranks-",
    "convergence-",
    "boxes-",
    "sweep-",
    "method-",
    "identification-",
    "evolution-",
)
_MOST_KEY_FIGURES, _MOST_PIXELS = 4, (900, 900)
_RUNS_READ: WeakKeyDictionary[Store, dict[Part, Floats]] = WeakKeyDictionary()


def standings_so_far(store: Store) -> Rows:
    """Return a row for each algorithm, over the instances on which all that have begun have a run.

    They are ranked by median igd. On problems that are not built in they are ranked by hypervolume,
    on the first few of them. A store's runs are read only once for each `Store` object.
    """
    by_instance = _started(store)
    planned: dict[str, int] = defaultdict(int)
    for unit in (unit for unit in store.units if unit.kind == "evolution"):
        planned[unit.name] += unit.seeds
    # One that has no run yet, as when all its runs fail, must not keep the others unranked.
    begun = {unit.name for units in by_instance.values() for unit in units}
    names = [name for name in planned if name in begun]
    complete = [units for units in by_instance.values() if len(units) == len(names)]
    with_knees = [units for units in complete if _has_igd(store, units)]
    without = [units for units in complete if not _has_igd(store, units)][:_MOST_INSTANCES]
    losses = np.empty((len(with_knees + without), len(names)))
    used = []
    for row, units in zip(losses, with_knees + without, strict=True):
        indicator, samples = _final_values(store, units)
        used.append(indicator.name)
        row[:] = [quartiles(one)[1] * (-1 if indicator.higher_is_better else 1) for one in samples]
        row[row == indicator.worst * (-1 if indicator.higher_is_better else 1)] = np.inf
    basis = " or ".join(dict.fromkeys(used))
    ranks = dict(zip(names, friedman_ranks(losses).tolist(), strict=True)) if basis else {}
    is_best = (losses == losses.min(axis=1, keepdims=True, initial=np.inf)) & np.isfinite(losses)
    best, rows = dict(zip(names, is_best.sum(axis=0), strict=True)), []
    for name in planned if begun else []:
        units = [unit for unit in chain(*by_instance.values()) if unit.name == name]
        seconds = np.concatenate([[], *(_runs(store, unit)[:, 1] for unit in units)])
        rows.append(
            {
                "algorithm": name,
                "runs": f"{len(seconds):,} of {planned[name]:,}",
                f"mean rank{basis and f' by {basis}'}": ranks.get(name),
                "best on": f"{best.get(name, 0)} of {len(losses)}",
                "median seconds": float(np.median(seconds)) if len(seconds) else None,
            }
        )
    return rows


def convergence_png(store: Store) -> bytes | None:
    """Return curves of the latest instances' first runs or, without histories, their box plots."""
    started = list(_started(store).values())
    latest = [units for units in started if _has_igd(store, units) == _has_igd(store, started[-1])]
    latest = latest[-_MOST_INSTANCES:]
    names = list(dict.fromkeys(unit.name for units in latest for unit in units))
    curves, boxes, measure = {}, {}, Measure("", False)
    for units in latest:
        indicator, targets = _criteria(store, units)
        measure = Measure.of(indicator)
        if found := dict(_curves(store, units, indicator, targets)):
            curves[units[0].instance] = found
        elif not curves:
            values = dict(zip((u.name for u in units), _final_values(store, units)[1], strict=True))
            boxes[units[0].instance] = [values.get(name, np.empty(0)) for name in names]
    if not latest:
        return None
    draw = partial(box_figure, names, boxes, measure, len(boxes) > 1)
    if curves:
        draw = partial(curve_figure, names, curves, "Evaluations", measure, len(curves) > 1)
    return _small(rendered(draw, ["png"], dpi=125)[0])


def key_figures(report_folder: str | os.PathLike[str]) -> dict[str, bytes]:
    """Return small PNGs by caption: the first of each kind of figure, for up to four kinds."""
    folder, figures = Path(report_folder), {}
    with suppress(FileNotFoundError):
        captions = json.loads((folder / CAPTIONS).read_text(encoding="utf-8"))
        firsts = (next((n for n in captions if n.startswith(kind)), None) for kind in _KEY_FIGURES)
        for name in islice(filter(None, firsts), _MOST_KEY_FIGURES):
            figures[captions[name]] = _small((folder / "figures" / f"{name}.png").read_bytes())
    return figures


def _started(store: Store) -> dict[str, list[Unit]]:
    started = defaultdict(list)
    for unit in store.units:
        if unit.kind == "evolution" and store.parts(unit):
            started[unit.instance].append(unit)
    return started


def _runs(store: Store, unit: Unit) -> Floats:
    """Each stored run's igd and seconds."""
    read, parts = _RUNS_READ.setdefault(store, {}), store.parts(unit)
    for part in (part for part in parts if part not in read):
        table = store.read_part(part, "runs", ["igd", "seconds"])
        read[part] = np.column_stack([column.to_numpy() for column in table.columns])
    return np.vstack([read[part] for part in parts])


def _has_igd(store: Store, units: list[Unit]) -> bool:
    if is_plugin(units[0].problem):  # Its distances are scaled only when the study ends.
        return False
    return not any(np.isnan(_runs(store, unit)[:, 0]).any() for unit in units)


def _first_runs(store: Store, unit: Unit) -> list[Floats]:
    return list(islice(pooling.populations(store, [unit]), _MOST_RUNS))


def _criteria(store: Store, units: list[Unit]) -> tuple[Indicator, Targets]:
    instance = units[0].instance
    knees = as_matrix(store.read("true_knees", instance=instance)["values"])
    if len(knees) and _has_igd(store, units):
        front = next(u for u in store.units if u.kind == "front" and u.instance == instance)
        if front.settings.get("knees") == "grid":
            knees = get_instance(front.problem).knees
        return INDICATORS["igd"], Targets(knees[:0], knees)
    runs = [rows for unit in units for rows in _first_runs(store, unit)]
    objectives = runs[0].shape[1]
    pooled, point = pooling.pool(runs, objectives).front, reference_point(store, objectives)
    indicator = INDICATORS[indicators_for(None, False, objectives)[0]]
    return indicator, Targets(pooled, knees[:0], reference_point=point)


def _final_values(store: Store, units: list[Unit]) -> tuple[Indicator, list[Floats]]:
    if _has_igd(store, units):
        return INDICATORS["igd"], [_runs(store, unit)[:, 0] for unit in units]
    indicator, targets = _criteria(store, units)
    samples = ([indicator(rows, targets) for rows in _first_runs(store, unit)] for unit in units)
    return indicator, list(map(np.array, samples))


def _curves(
    store: Store, units: list[Unit], indicator: Indicator, targets: Targets
) -> Iterator[tuple[str, Curve]]:
    for unit in units if indicator.applies(targets) else []:
        parts = [part for part in store.parts(unit) if SNAPSHOTS in part.tables]
        last = parts[0].seeds[0] + _MOST_RUNS if parts else 0
        pieces = [store.read_part(part, SNAPSHOTS) for part in parts if part.seeds[0] < last]
        if not sum(map(len, pieces)):
            continue
        table = pa.concat_tables(pieces)
        table = table.filter(table["seed"].to_numpy() < last)
        step = -(-len(table) // (_MOST_RUNS * _MOST_SNAPSHOTS))
        table = table.take(np.arange(len(table) - 1, -1, -step))
        values = np.array([indicator(rows, targets) for rows in snapshot_matrices(table)])
        seeds, evaluations = table["seed"].to_numpy(), table["evaluations"].to_numpy()
        yield unit.name, convergence_curve(seeds, evaluations, values)


def _small(png: bytes) -> bytes:
    image, buffer = Image.open(io.BytesIO(png)).convert("RGB"), io.BytesIO()
    image.thumbnail(_MOST_PIXELS)
    image.quantize(128, Image.Quantize.FASTOCTREE).save(buffer, "png", optimize=True)
    return buffer.getvalue()
