"""What a monitor shows of a study: standings and a plot while it runs, and figures at its end."""

import io
import json
import os
from collections import Counter, defaultdict
from contextlib import suppress
from functools import partial
from itertools import islice
from pathlib import Path

import numpy as np
from PIL import Image

from kpi.analysis.live import MOST_INSTANCES, instances_so_far, rank_so_far
from kpi.analysis.samples import compares_nothing
from kpi.report.document import Picture, Rows
from kpi.report.study.box_figure import box_figure
from kpi.report.study.curve_figure import curve_figure
from kpi.report.study.style import IndicatorAxis, render_figure
from kpi.report.study.writing import CAPTIONS
from kpi.store import Store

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


def standings_so_far(store: Store) -> Rows:
    """Return a row for each algorithm, or none before the first run is stored."""
    if compares_nothing(store) or not (instances := instances_so_far(store)):
        return []
    planned: Counter[str] = Counter()
    for unit in (unit for unit in store.units if unit.kind == "evolution"):
        planned[unit.name] += unit.seeds
    seconds: dict[str, list[float]] = defaultdict(list)
    for instance in instances:
        for unit, sample in zip(instance.units, instance.samples, strict=True):
            seconds[unit.name] += sample.seconds.tolist()
    standings = rank_so_far(instances)
    ranking, ranks, best = standings.ranking, {}, {}
    if ranking.instances:
        ranks = dict(zip(standings.algorithms, ranking.mean_ranks.tolist(), strict=True))
        best = dict(zip(standings.algorithms, ranking.best_counts, strict=True))
    basis = " or ".join(standings.indicators)
    return [
        {
            "algorithm": name,
            "runs": f"{len(seconds[name]):,} of {runs:,}",
            f"mean rank{basis and f' by {basis}'}": ranks.get(name),
            "best on": f"{best.get(name, 0):.0f} of {ranking.instances}",
            "median seconds": float(np.median(seconds[name])) if seconds[name] else None,
        }
        for name, runs in planned.items()
    ]


def convergence_png(store: Store) -> bytes | None:
    """Draw the convergence on the latest instances or, without snapshots, their box plots."""
    if not (started := instances_so_far(store)):
        return None
    latest = [one for one in started if one.stored == started[-1].stored][-MOST_INSTANCES:]
    names = list(dict.fromkeys(unit.name for one in latest for unit in one.units))
    places = {name: place for place, name in enumerate(names)}
    axis = IndicatorAxis.of(latest[-1].indicator)
    if curves := {one.name: found for one in latest if (found := dict(one.curves()))}:
        draw = partial(curve_figure, places, curves, "Evaluations", axis, len(curves) > 1)
    elif compares_nothing(store):
        return None
    else:
        values = {one.name: one.values() for one in latest}
        boxes = {at: [v.get(name, np.empty(0)) for name in names] for at, v in values.items()}
        draw = partial(box_figure, names, boxes, axis, len(boxes) > 1)
    return _small(render_figure(draw, ["png"], dpi=125)[0])


def picture_png(picture: Picture) -> bytes:
    return _small(render_figure(picture.draw, ["png"], dpi=100)[0])


def key_figures(report_folder: str | os.PathLike[str]) -> dict[str, bytes]:
    """Return small PNGs by caption: the first of each kind of figure, for up to four kinds."""
    folder, figures = Path(report_folder), {}
    with suppress(FileNotFoundError):
        captions = json.loads((folder / CAPTIONS).read_text(encoding="utf-8"))
        firsts = (next((n for n in captions if n.startswith(kind)), None) for kind in _KEY_FIGURES)
        for name in islice(filter(None, firsts), _MOST_KEY_FIGURES):
            figures[captions[name]] = _small((folder / "figures" / f"{name}.png").read_bytes())
    return figures


def _small(png: bytes) -> bytes:
    image, buffer = Image.open(io.BytesIO(png)).convert("RGB"), io.BytesIO()
    image.thumbnail(_MOST_PIXELS)
    image.quantize(128, Image.Quantize.FASTOCTREE).save(buffer, "png", optimize=True)
    return buffer.getvalue()
