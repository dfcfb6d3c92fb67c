"""What judging and reporting cost, on a store of 100,000 made-up runs of 100 rows each."""

import resource
import sys
import tempfile
import time
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import numpy as np

from benchmarks.measure import Row, duration, show
from kpi.analysis.results import read_results
from kpi.report.study.writing import write_report
from kpi.store import open_store
from kpi.store.folder import Folder
from kpi.store.schemas import make_table
from kpi.store.writing import write_store
from kpi.study import jobs
from kpi.study.conclusions import conclude
from kpi.study.planning.plan import Plan, make_plan
from kpi.study.planning.spec import read_spec

INSTANCES = ["global-DEB2DK-m2", "local-DO2DK-m2", "local-CKP-m2", "global-DEB3DK-m3"]
ROWS, SEEDS_A_PART = 100, 250


def _plan(runs: int, indicators: list[str], history: int | None) -> Plan:
    stage = {"algorithms": ["kpitu", "crowding"], "seeds": runs // 8, "indicators": indicators}
    stage |= {"history": history} if history else {}
    return make_plan(read_spec({"instances": INSTANCES, "evolution": stage}))


def _fill(store: Path, runs: int, history: int | None) -> None:
    plan, random = _plan(runs, ["igd", "gd"], history), np.random.default_rng(0)
    with write_store(Folder(store), plan.manifest, print) as writer:
        for unit in plan.units:
            if unit.kind == "front":
                front = jobs.load_front(unit, None, None)
                writer.add(unit, [1], jobs.describe_front(unit, front))
                continue
            for first in range(1, unit.seeds + 1, SEEDS_A_PART):
                seeds = np.arange(first, min(first + SEEDS_A_PART, unit.seeds + 1))
                rows = random.choice(front.points, (len(seeds), ROWS)) + random.random() / 100
                flat, steps = rows.reshape(len(seeds) * ROWS, -1), history or 0
                scores = {name: random.random(len(seeds)) for name in ("igd", "gd", "seconds")}
                columns = {
                    "runs": {"seed": seeds, "violation": 0, **scores},
                    "populations": {"seed": seeds.repeat(ROWS), "x": flat, "values": flat},
                    "snapshots": {
                        "seed": seeds.repeat(steps),
                        "evaluations": np.tile(np.arange(1, steps + 1), len(seeds)),
                        "rows": ROWS,
                        "values": list(rows.repeat(steps, axis=0)),
                    },
                }
                tables = {
                    name: make_table(name, len(given["seed"]), **unit.labels, **given)
                    for name, given in columns.items()
                }
                writer.add(unit, seeds.tolist(), tables)


def _step(store: Path, runs: int, indicators: list[str], history: int | None) -> str:
    """Conclude by these indicators or, without any, report. Return the time and the memory."""
    if indicators:
        plan = _plan(runs, indicators, history)
        with write_store(Folder(store), plan.manifest, print) as writer:
            start = time.process_time()
            conclude(plan, writer)
    else:
        start = time.process_time()
        write_report(read_results(open_store(store)), store / "report", lambda *_: None)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (
        1 if sys.platform == "darwin" else 1024
    )
    return f"{duration(time.process_time() - start)} of one core, {peak / 1e6:.0f} MB"


def rows() -> Iterator[Row]:
    steps = {
        (100_000, None): {
            "judged by igd and gd": ["igd", "gd"],
            "hv added": ["igd", "gd", "hv"],
            "igd_plus added": ["igd", "gd", "hv", "igd_plus"],
            "nothing added": ["igd", "gd", "hv", "igd_plus"],
            "reported": [],
        },
        (10_000, 20): {"20 snapshots each judged by igd and gd": ["igd", "gd"], "reported": []},
    }
    for (runs, history), by_words in steps.items():
        with (
            tempfile.TemporaryDirectory() as name,
            # A process for each step, so that each has a peak of its own.
            ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1) as pool,
        ):
            pool.submit(_fill, Path(name), runs, history).result()
            for words, indicators in by_words.items():
                figure = pool.submit(_step, Path(name), runs, indicators, history).result()
                is_small = int(figure.split()[-2]) < 1000
                yield Row(f"{runs:,} runs: {words}", "", figure, "under 1 GB", is_small)


if __name__ == "__main__":
    show(rows())
