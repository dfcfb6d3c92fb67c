"""Which figures a report has, with their data, names and captions."""

from collections import defaultdict
from collections.abc import Collection, Iterator
from dataclasses import replace
from functools import partial
from numbers import Real
from typing import Any, TypeVar

import numpy as np

from kpi.analysis.comparisons import quartiles
from kpi.analysis.curves import Curve
from kpi.analysis.indicators import Indicator
from kpi.analysis.results import Stage, StudyResults
from kpi.analysis.samples import Key
from kpi.analysis.standings import Standings
from kpi.analysis.sweeps import Point, Sweep, find_sweeps
from kpi.arrays import Floats
from kpi.report.document import Picture
from kpi.report.formatting import file_stem, indicator_stem, listed, p_value
from kpi.report.study.bar_figure import bar_figure
from kpi.report.study.box_figure import box_figure, panel_height
from kpi.report.study.curve_figure import curve_figure
from kpi.report.study.omissions import left_out, left_out_of_ranks
from kpi.report.study.rank_figure import is_wide_diagram, rank_figure
from kpi.report.study.scene_figure import scene_figure
from kpi.report.study.scenes import MOST_PANELS, Scene
from kpi.report.study.style import TALLEST, IndicatorAxis, is_wide
from kpi.report.study.summary_tables import summary_name

_Panel = TypeVar("_Panel")


def bar_picture(standings: Standings) -> Picture:
    stage, panels = standings.stage, {}
    for group, instances in standings.groups.items():
        counts = {
            f"Best {one.title}": standings.ranking(group, one).best_counts
            for one in stage.indicators
        }
        if stage.name == "identification":
            counts["Perfect IGD"] = standings.ranking(group, stage.indicators[0]).perfect_counts
        panels[f"{group} ({len(instances)})"] = counts
    caption = (
        f"The number of instances on which each {stage.noun} is the best. A tie counts for each."
        + stage.distances_caption(standings.instances)
        + left_out_of_ranks(standings, stage.indicators)
    )
    wide = len(panels) > 1
    return Picture(
        summary_name(standings),
        caption,
        wide,
        partial(bar_figure, stage.places(standings.entrants), panels, wide),
    )


def rank_pictures(standings: Standings) -> Iterator[Picture]:
    stage = standings.stage
    for indicator in stage.indicators if stage.name == "evolution" else stage.indicators[:1]:
        everywhere, test = standings.ranking(standings.overall, indicator).test()
        entrants = [
            name for name, ranked in zip(standings.entrants, everywhere, strict=True) if ranked
        ]
        if standings.is_papers or len(entrants) < 2 or test.instances < 2:
            continue
        verdict = f"Friedman's p is {p_value(test.p)}" if test.testable else "too few to test"
        caption = (
            f"Mean ranks in {indicator.title} over {test.instances} instances ({verdict}); 1 is "
            f"best. A bar joins {stage.noun}s that do not differ significantly, by Friedman's test "
            "and then Nemenyi's at 5%. CD is the critical difference."
            + stage.distances_caption(standings.instances, indicator)
            + left_out_of_ranks(standings, [indicator])
        )
        name = f"{_prefix(stage)}ranks-{indicator_stem(indicator.title)}"
        yield Picture(
            name,
            caption,
            is_wide_diagram(entrants),
            partial(rank_figure, stage.places(entrants), test),
        )


def convergence_pictures(results: StudyResults, indicator: Indicator) -> Iterator[Picture]:
    panels: dict[str, dict[str, Curve]] = defaultdict(dict)
    for (instance, algorithm), curve in results.histories[indicator.name].items():
        panels[instance][algorithm] = curve
    drawn = {algorithm for curves in panels.values() for algorithm in curves}
    lines = results.evolution.places()
    caption = (
        f"{indicator.title} against the evaluations spent: the median and quartiles of the runs."
    )
    if absent := [algorithm for algorithm in lines if algorithm not in drawn]:
        caption += f" There is no history of {', '.join(absent)}."
    for suffix, page in _pages(panels):
        wide = is_wide(len(page))
        draw = partial(curve_figure, lines, page, "Evaluations", IndicatorAxis.of(indicator), wide)
        said = caption + _remarks(results.evolution, indicator, page, panels)
        yield Picture(f"convergence-{indicator_stem(indicator.title)}{suffix}", said, wide, draw)


def box_pictures(results: StudyResults, indicator: Indicator) -> Iterator[Picture]:
    stage, panels = results.evolution, {}
    for instance in stage.instances:
        samples = (results.samples.get((instance, algorithm)) for algorithm in stage.entrants)
        values = [one.values.get(indicator.name, ()) if one else () for one in samples]
        if any(map(len, values)):
            panels[instance] = [np.asarray(runs, dtype=np.float64) for runs in values]
    caption = (
        f"{indicator.title} of the runs; {'higher' if indicator.higher_is_better else 'lower'} is "
        "better. A box spans the quartiles, and its whiskers reach up to 1.5 times its length."
    )
    rows = max(1, min(3, int(TALLEST / panel_height(stage.entrants))))
    for suffix, page in _pages(panels, 4 * rows if rows > 1 else 4):
        wide = len(page) > min(2, rows)
        draw = partial(box_figure, stage.entrants, page, IndicatorAxis.of(indicator), wide)
        said = caption + _remarks(stage, indicator, page, panels)
        yield Picture(f"boxes-{indicator_stem(indicator.title)}{suffix}", said, wide, draw)


def sweep_pictures(results: StudyResults, stage: Stage, indicator: Indicator) -> Iterator[Picture]:
    """Plot the indicator against each swept parameter of a method, algorithm or problem."""
    for sweep in find_sweeps([one for one in stage.entries if one.label in stage.entrants]):
        # A line has the colour of its first entry.
        firsts = {point.line: point.label for point in reversed(sweep.points)}
        lines = {point.line: stage.entrants.index(firsts[point.line]) for point in sweep.points}
        dots = [(at, p.line, p, (at, p.label)) for at in stage.instances for p in sweep.points]
        yield from _sweep_pictures(results, stage, indicator, sweep, lines, dots)
    for sweep in find_sweeps([one for one in results.instances if one.label in stage.instances]):
        dots = [(p.line, name, p, (p.label, name)) for p in sweep.points for name in stage.entrants]
        yield from _sweep_pictures(results, stage, indicator, sweep, stage.places(), dots)


def _sweep_pictures(
    results: StudyResults,
    stage: Stage,
    indicator: Indicator,
    sweep: Sweep,
    lines: dict[str, int],
    dots: list[tuple[str, str, Point, Key]],
) -> Iterator[Picture]:
    """Each of `dots` has its panel, its line, its point of the sweep and the key of its result."""
    values = [point.value for point in sweep.points if point.value is not None]
    are_numbers = all(isinstance(value, Real) and not isinstance(value, bool) for value in values)
    names = [] if are_numbers else list(dict.fromkeys(map(str, values)))

    def x(point: Point) -> float:
        if point.value is None:
            return np.nan
        return float(names.index(str(point.value)) if names else point.value)

    pairs: dict[str, dict[str, list[tuple[float, Floats]]]] = defaultdict(lambda: defaultdict(list))
    for title, line, point, key in dots:
        if (spread := _quartiles(results, stage, key, indicator)) is not None:
            pairs[title][line].append((x(point), spread))
    panels = {at: {line: _curve(one) for line, one in panel.items()} for at, panel in pairs.items()}
    caption = f"{indicator.title} against {sweep.parameter} of {sweep.family}"
    caption += ": the median and quartiles of the runs." if stage.name == "evolution" else "."
    default = next((x(p) for p in sweep.points if p.is_default and p.value is not None), None)
    caption += " The upright line marks the default." * (default is not None)
    if unplaced := [point.label for point in sweep.points if point.value is None]:
        caption += f" A dotted level line is of {listed(unplaced)}, with the default."
    caption += stage.distances_caption(stage.instances, indicator)
    caption += left_out(stage, (key[0] for *_, key in dots))
    stem = file_stem(f"{sweep.family}-{sweep.parameter.replace('_', '-')}")
    for suffix, page in _pages(panels):
        wide, axis = is_wide(len(page)), IndicatorAxis.of(indicator)
        draw = partial(curve_figure, lines, page, sweep.parameter, axis, wide, names, default)
        name = f"{_prefix(stage)}sweep-{stem}-{indicator_stem(indicator.title)}{suffix}"
        yield Picture(name, caption, wide, draw)


def scene_pictures(scene: Scene) -> Iterator[Picture]:
    caption = scene.caption + " ×n marks n solutions in one place." * scene.has_piles
    if scene.objectives > 3 and len(scene.front):
        caption += " Each objective is scaled so that the front spans 0 to 1."
    pages = _pages(dict(enumerate(scene.panels)))
    for name, (_, page) in zip(scene.figure_names, pages, strict=True):
        draw = partial(scene_figure, replace(scene, panels=list(page.values())), scene.bounds)
        yield Picture(name, caption, is_wide(len(page)), draw)


def _pages(
    panels: dict[Any, _Panel], most: int = MOST_PANELS
) -> Iterator[tuple[str, dict[Any, _Panel]]]:
    """Split the panels among figures. Yield the suffix of each figure's name, and its panels."""
    items = list(panels.items())
    for page, start in enumerate(range(0, len(items), most), start=1):
        yield f"-{page}" if page > 1 else "", dict(items[start : start + most])


def _remarks(
    stage: Stage, indicator: Indicator, page: Collection[str], drawn: Collection[str]
) -> str:
    """Say what a page's distances measure, and what it lacks, also of instances with no panel."""
    instances = [name for name in stage.instances if name in page or name not in drawn]
    return stage.distances_caption(page, indicator) + left_out(stage, instances)


def _prefix(stage: Stage) -> str:
    return "" if stage.name == "evolution" else "method-"


def _quartiles(
    results: StudyResults, stage: Stage, key: Key, indicator: Indicator
) -> Floats | None:
    if np.isnan(stage.value(key, indicator)):
        return None
    if stage.name == "evolution":
        return quartiles(results.samples[key].values[indicator.name])
    return np.full(3, stage.value(key, indicator))


def _curve(points: list[tuple[float, Floats]]) -> Curve:
    x = np.array([value for value, _ in points])
    order = np.argsort(x)
    return Curve(x[order], np.column_stack([spread for _, spread in points])[:, order])
