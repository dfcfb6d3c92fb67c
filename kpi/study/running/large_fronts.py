"""Fronts too large for one worker: each worker generates and searches its own shards."""

import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial

from distributed import Client

from kpi.arrays import Floats
from kpi.block import Shard
from kpi.methods.catalogue import RowMethod
from kpi.plugins import is_plugin
from kpi.problems import get_instance
from kpi.problems.fronts import is_unfiltered_sample
from kpi.problems.shards import front_shards
from kpi.search.steps import search
from kpi.sharded.shards import DaskShards
from kpi.store.units import Unit
from kpi.study import jobs

# Takes the unit under way, what is being done in words, and the share of the unit that is done.
Report = Callable[[Unit, str, float], None]

_SAMPLE_ROWS = 100_000


def is_large(front: Unit) -> bool:
    return is_unfiltered_sample(front.settings["points"]) and not is_plugin(front.problem)


def on_shards(
    front: Unit,
    units: Sequence[Unit],
    true_knees: Floats,
    client: Client,
    on_gpus: bool,
    report: Report,
    own_method: Callable[[Unit], RowMethod] | None = None,
) -> Iterator[tuple[Unit, jobs.Tables]]:
    """Compute the units in turn: the front's stored sample, and each method's knees."""
    instance, points = get_instance(front.problem), front.settings["points"]
    device = "cuda" if on_gpus else "cpu"
    shards = front_shards(instance, points, device)
    for unit in units:
        if unit.kind == "front":
            first = front_shards(instance, points)[0]
            yield unit, client.submit(_sample, unit, first, true_knees, pure=False).result()
            continue
        progress = partial(_report_round, partial(report, unit), unit)
        start = time.perf_counter()
        held = DaskShards.of(shards, client, progress).on(device).held(points * instance.objectives)
        own = {"method": own_method(unit)} if own_method and is_plugin(unit.part) else {}
        request = jobs.request_for(unit, instance.objectives, **own)
        knees = search(held, replace(request, device=device))
        span, seconds = knees.worst - knees.best, time.perf_counter() - start
        found = jobs.Found(knees.rows, knees.values, knees.scores, points, span, seconds)
        yield unit, jobs.judge_knees(unit, found, true_knees)


def _report_round(
    report: Callable[[str, float], None], unit: Unit, number: int, done: int, shards: int
) -> None:
    rounds, points = number - 1 + done / shards, unit.settings["points"]
    # How many rounds cleaning takes is not known, but the first take the longest.
    share = min(rounds / 2, 0.99) if unit.settings.get("keep_dominated") else rounds / (rounds + 2)
    report(f"searching {points:,} rows: round {number}, {done:,} of {shards:,} shards", share)


def _sample(unit: Unit, first_shard: Shard, knees: Floats) -> jobs.Tables:
    """The first rows. They come from Halton points, so they spread over the whole front."""
    rows = first_shard.load().points[:_SAMPLE_ROWS]
    return jobs.describe_front(unit, jobs.KnownFront(rows, knees))
