"""A study's search of a large front on two workers, beside one process on the same cores."""

import sys
import warnings
from collections.abc import Iterator
from functools import partial

import numpy as np
from distributed import Client

from benchmarks.measure import Row, duration, seconds, seconds_once, show
from benchmarks.search import search_of
from kpi import find_knees, get_instance
from kpi.kernels.threads import one_thread
from kpi.problems.shards import front_shards
from kpi.sharded.cluster import open_cluster
from kpi.study import jobs
from kpi.study.planning.plan import make_plan
from kpi.study.planning.spec import read_spec
from kpi.study.running.large_fronts import search_shards

INSTANCES = ("local-PMOP2-m5", "local-DEB3DK-m3", "local-PMOP7-m8")
POINTS = 20_000_000


def rows(instances: tuple[str, ...] = INSTANCES) -> Iterator[Row]:
    with warnings.catch_warnings(), open_cluster("local", 2) as client:
        warnings.filterwarnings("ignore", "Above")
        for name in instances:
            yield _generating(name)
            # These load the kernels in each process.
            _in_a_study(client, name, POINTS // 10, "prominent")
            _in_one_process(name, POINTS // 10, "prominent")
            for method in ("kpitu", "prominent"):
                yield from _searching(client, name, method)


def _generating(name: str) -> Row:
    generate = partial(get_instance(name).front, POINTS // 10)
    with one_thread():
        making, searching = seconds(generate), seconds(search_of(generate()))
    return Row(
        f"generating 2e6 rows of {name}: {duration(making)}",
        f"`kpitu` on them with `keep_dominated`: {duration(searching)}",
        f"{making / searching:.1f}× the time",
        "at most 2×",
        making <= 2 * searching,
    )


def _searching(client: Client, name: str, method: str) -> Iterator[Row]:
    small = _in_a_study(client, name, POINTS // 10, method)[0]
    sharded, found = _in_a_study(client, name, POINTS, method)
    alone, expected = _in_one_process(name, POINTS, method)
    same = found == expected
    work = f"a study's `{method}` on 2e7 rows of {name}, two workers: {duration(sharded)}"
    yield Row(
        work,
        f"generating and searching them in one process: {duration(alone)}",
        f"{sharded / alone:.2f}× the time, {'the same' if same else 'OTHER'} knees",
        "at most 2×",
        same and sharded <= 2 * alone,
    )
    figure = f"{sharded / small:.1f}× the time"
    yield Row(work, f"2e6 rows: {duration(small)}", figure, "at most 15×", sharded <= 15 * small)


def _in_a_study(client: Client, name: str, points: int, method: str) -> tuple[float, list[int]]:
    spec = {"instances": [name], "identification": {"methods": [method], "points": points}}
    front, unit = make_plan(read_spec(spec)).units
    knees = jobs.true_knees(front, None)
    shards = front_shards(get_instance(name), points)
    tables = search_shards(unit, shards, knees, client, "cpu", lambda *_: None)
    return tables["identification"]["seconds"][0].as_py(), tables["knees"]["row"].to_pylist()


def _in_one_process(name: str, points: int, method: str) -> tuple[float, list[int]]:
    found: list[np.ndarray] = []
    instance = get_instance(name)
    time = seconds_once(
        lambda: found.append(find_knees(instance.front(points), method=method).indices)
    )
    return time, found[0].tolist()


if __name__ == "__main__":
    show(rows(tuple(sys.argv[1:]) or INSTANCES))
