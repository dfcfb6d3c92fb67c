"""A study's search of a large front on two workers, beside one process on the same cores.

Name instances to measure only those, as in `python -m benchmarks.large_fronts local-PMOP11-m5`.
"""

import sys
import warnings
from collections.abc import Collection, Iterator
from contextlib import closing
from dataclasses import dataclass
from functools import partial

from distributed import Client

from benchmarks.measure import Row, duration, seconds, seconds_once, show
from benchmarks.search import search_of
from kpi import find_knees, get_instance
from kpi.kernels.threads import one_thread
from kpi.sharded.cluster import open_cluster
from kpi.study import jobs
from kpi.study.planning.plan import make_plan
from kpi.study.planning.spec import read_spec
from kpi.study.running.large_fronts import ShardedFront


@dataclass(frozen=True)
class Case:
    instance: str
    method: str
    points: int
    # The most times as long as one process that the study may take.
    most: float = 2
    repeats: int = 1


CASES = (
    # Nearly all of these rows are dominated, so the search is short, and each round counts.
    Case("local-PMOP11-m5", "prominent", 12_000_000, most=1.5, repeats=5),
    Case("local-DEB3DK-m3", "kpitu", 20_000_000),
    Case("local-PMOP2-m5", "prominent", 20_000_000),
    Case("local-PMOP7-m8", "prominent", 12_000_000),
)


def rows(instances: Collection[str] = ()) -> Iterator[Row]:
    with warnings.catch_warnings(), open_cluster("local", 2) as client:
        warnings.filterwarnings("ignore", "Above")
        for case in CASES:
            if case.instance in instances or not instances:
                yield _generating(case.instance)
                yield from _searching(client, case)


def _generating(name: str) -> Row:
    generate = partial(get_instance(name).front, 2_000_000)
    with one_thread():
        making, searching = seconds(generate), seconds(search_of(generate()))
    return Row(
        f"generating 2e6 rows of {name}: {duration(making)}",
        f"`kpitu` on them with `keep_dominated`: {duration(searching)}",
        f"{making / searching:.1f}× the time",
        "at most 2×",
        making <= 2 * searching,
    )


def _searching(client: Client, case: Case) -> Iterator[Row]:
    points, tenth = case.points, case.points // 10
    # These load the kernels in each process.
    _in_a_study(client, case, tenth)
    _in_one_process(case, tenth)
    small = _in_a_study(client, case, tenth)[0]
    sharded, found = min(_in_a_study(client, case, points) for _ in range(case.repeats))
    alone, expected = min(_in_one_process(case, points) for _ in range(case.repeats))
    same = found == expected
    work = f"a study's `{case.method}` on {points:,} rows of {case.instance}, two workers"
    work += f": {duration(sharded)}"
    yield Row(
        work,
        f"generating and searching them in one process: {duration(alone)}",
        f"{sharded / alone:.2f}× the time, {'the same' if same else 'OTHER'} knees",
        f"at most {case.most}×",
        same and sharded <= case.most * alone,
    )
    against, figure = f"a tenth of the rows: {duration(small)}", f"{sharded / small:.1f}× the time"
    yield Row(work, against, figure, "at most 15×", sharded <= 15 * small)


def _in_a_study(client: Client, case: Case, points: int) -> tuple[float, list[int]]:
    wanted = {"methods": [case.method], "points": points}
    _, unit = make_plan(read_spec({"instances": [case.instance], "identification": wanted})).units
    knees, instance = jobs.true_knees(unit, None), get_instance(case.instance)
    with closing(ShardedFront.generated(instance, points, client, "cpu")) as front:
        tables = front.identify(unit, knees, lambda *_: None)
    return tables["identification"]["seconds"][0].as_py(), tables["knees"]["row"].to_pylist()


def _in_one_process(case: Case, points: int) -> tuple[float, list[int]]:
    found, instance = [], get_instance(case.instance)
    time = seconds_once(
        lambda: found.extend(find_knees(instance.front(points), method=case.method).indices)
    )
    return time, found


if __name__ == "__main__":
    show(rows(sys.argv[1:]))
