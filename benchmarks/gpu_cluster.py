"""`kpi find` on Parquet and a study like `scale` on one GPU worker, beside the latest release.

An argument scales the inputs. The times leave out starting the cluster and loading the kernels.
"""

import io
import json
import subprocess
import sys
import warnings
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import redirect_stdout
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import dask.config
import pyarrow as pa
import pyarrow.parquet as pq

from benchmarks import release
from benchmarks.measure import Row, duration, seconds_once, show
from kpi import InputError, get_instance, load_study
from kpi.cli.main import main
from kpi.problems.shards import front_shards
from kpi.sharded.cluster import check_cluster, open_cluster
from kpi.store.folder import Folder
from kpi.store.writing import write_store
from kpi.study.planning.plan import make_plan
from kpi.study.planning.spec import read_spec
from kpi.study.running.stages import open_study

FILE_ROWS, FILE_INSTANCE = 40_000_000, "local-PMOP2-m5"
STUDY_ROWS, STUDY_INSTANCES = 300_000_000, ("local-PMOP2-m5", "local-PMOP2-m10")
_WARM_UP_ROWS = 1_000_001
# By the work in words, its seconds and the rows of `kpitu`'s knees.
Measured = dict[str, tuple[float, list[int]]]


def rows(scale: float = 1) -> Iterator[Row]:
    try:
        check_cluster("cuda", 1)
    except InputError as error:
        yield Row("a GPU worker", "–", f"not measured. {error}", "–", None)
        return
    with TemporaryDirectory() as folder:
        _write_parts(Path(folder, "parts"), int(scale * FILE_ROWS))
        today, before = (
            _in_a_process(folder, scale, environment)
            for environment in (None, release.release_environment())
        )
    for work, (seconds, knees) in today.items():
        old_seconds, old_knees = before[work]
        same = knees == old_knees
        yield Row(
            f"{work}: {duration(seconds)}",
            f"{release.NAME}: {duration(old_seconds)}",
            f"{old_seconds / seconds:.1f}× faster, {'the same' if same else 'OTHER'} knees",
            "faster",
            same and seconds < old_seconds,
        )


def _write_parts(folder: Path, points: int) -> None:
    def write(number: int, shard: Any) -> None:
        columns = {f"f{j}": column for j, column in enumerate(shard.load().points.T, 1)}
        pq.write_table(pa.table(columns), folder / f"{number:05}.parquet", use_dictionary=False)

    folder.mkdir()
    shards = front_shards(get_instance(FILE_INSTANCE), points)
    with ThreadPoolExecutor() as pool:
        list(pool.map(write, range(len(shards)), shards))


def _in_a_process(folder: str, scale: float, environment: dict[str, str] | None) -> Measured:
    # Without -P, the release's process would import the checkout's kpi.
    python = [sys.executable, *["-P"] * bool(environment)]
    command = [*python, "-m", "benchmarks.gpu_cluster", str(scale), folder]
    return json.loads(subprocess.check_output(command, env=environment).splitlines()[-1])


def _measured(scale: float, folder: Path) -> Measured:
    with open_cluster("cuda", 1, shards_only=True) as client:
        keys, address = client.security.get_tls_config_for_role("client"), client.scheduler.address
        own = {"ca-file": keys["ca_file"], "client.cert": keys["cert"], "client.key": keys["key"]}
        dask.config.set({f"distributed.comm.tls.{name}": key for name, key in own.items()})
        _find(address, folder / "parts/00000.parquet")
        work = f"`kpi find`, `kpitu` on {int(scale * FILE_ROWS):,} rows of Parquet, m = 5"
        measured = {work: _find(address, folder / "parts")}
        for name in STUDY_INSTANCES:
            _study(address, name, _WARM_UP_ROWS)
            points = int(scale * STUDY_ROWS)
            work = f"a study's `kpitu` and `prominent` on {points:,} rows of {name}"
            measured[work] = _study(address, name, points)
    return measured


def _find(address: str, files: Path) -> tuple[float, list[int]]:
    words = ["find", str(files), "--method", "kpitu", "--keep-dominated", "--format", "json"]
    with redirect_stdout(output := io.StringIO()):
        seconds = seconds_once(partial(main, [*words, "--cluster", address, "--device", "cuda"]))
    return seconds, [knee["row"] for knee in json.loads(output.getvalue())["knees"]]


def _study(address: str, instance: str, points: int) -> tuple[float, list[int]]:
    wanted = {"methods": ["kpitu", "prominent"], "points": points, "keep_dominated": True}
    plan = make_plan(read_spec({"instances": [instance], "identification": wanted}))
    tell = partial(print, file=sys.stderr)
    with TemporaryDirectory() as store:
        with (
            write_store(Folder(store), plan.manifest, tell) as writer,
            open_study(plan, writer, address, None, lambda *_: None, tell) as study,
        ):
            study.generate_fronts()
            seconds = seconds_once(study.search)
        knees = load_study(store).table("knees").to_pylist()
    return seconds, sorted(knee["row"] for knee in knees if knee["method"] == "kpitu")


if __name__ == "__main__":
    warnings.filterwarnings("ignore", "Above")
    if sys.argv[2:]:
        print(json.dumps(_measured(float(sys.argv[1]), Path(sys.argv[2]))))
    else:
        show(rows(*map(float, sys.argv[1:])))
