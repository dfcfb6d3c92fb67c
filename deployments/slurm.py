"""Run a study on workers that Slurm starts. Needs dask-jobqueue.

    python deployments/slurm.py paper --store results/paper --interface ib0 --queue batch
    python deployments/slurm.py scale --store results/scale --interface ib0 --queue gpu --gpu

Run it where `sbatch` works and the compute nodes can connect back. They must see this Python.
Workers retire shortly before their job's wall time, and each job that ends is replaced.
The cluster gets TLS keys of its own, which the jobs read from private files in this folder.
"""

import argparse
import os
import re
import signal
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import dask
from dask.utils import format_bytes, parse_bytes
from dask_jobqueue import SLURMCluster

SECONDS_BETWEEN_LOOKS = 5
# Time for a job to start Python before its workers' clocks run, and to hand over their data.
SECONDS_TO_RETIRE = 120
MOST_BARREN_ROUNDS = 3
# Even without a dashboard, Dask would serve its logs to anyone.
NO_WEB_PAGES = "kpi.sharded.no_web_pages"
FIRST_WORKER_GPU = "kpi.sharded.first_worker_gpu"
LEAST_GPU_WORKER_BYTES = 4 * 10**9


def main() -> int:
    arguments = parse_arguments()
    wall = seconds_of(arguments.walltime)
    extra = ["--no-dashboard", "--preload", NO_WEB_PAGES]
    if wall:
        extra += ["--lifetime", f"{wall - min(SECONDS_TO_RETIRE, wall // 4)}s"]
    prologue = ["export DASK_DISTRIBUTED__WORKER__HTTP__ROUTES='[]'"]
    if arguments.gpu:
        for_gpu, for_each_other = shares_of(arguments.memory, arguments.cores)
        if arguments.cores > 1:
            extra += ["--preload", FIRST_WORKER_GPU, "--preload-nanny", FIRST_WORKER_GPU]
            extra += ["--memory-limit", str(for_each_other)]
            prologue.append(f"export KPI_GPU_WORKER_MEMORY={for_gpu}")
    else:
        # Where Slurm does not fence GPUs off, each worker of a CPU job would open the first.
        prologue.append("export CUDA_VISIBLE_DEVICES=")
    no_dashboard = {"dashboard": False, "dashboard_address": "127.0.0.1:0", "preload": NO_WEB_PAGES}
    dask.config.set({"distributed.scheduler.http.routes": []})
    # Leaving this block, also on SIGTERM, cancels the jobs.
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(143))
    with SLURMCluster(
        queue=arguments.queue,
        cores=arguments.cores,
        processes=arguments.cores,
        memory=arguments.memory,
        walltime=arguments.walltime,
        interface=arguments.interface,
        job_extra_directives=added_to(
            "job-extra-directives", ["--gres=gpu:1"] * arguments.gpu, "job-extra"
        ),
        worker_extra_args=added_to("worker-extra-args", extra, "extra"),
        job_script_prologue=added_to("job-script-prologue", prologue, "env-extra"),
        security=True,
        shared_temp_directory=configured("shared-temp-directory") or str(Path.cwd()),
        scheduler_options=(configured("scheduler-options") or {}) | no_dashboard,
    ) as cluster:
        trial = ["sbatch", "--test-only"]
        answer = subprocess.run(trial, input=cluster.job_script(), capture_output=True, text=True)
        if answer.returncode:
            sys.exit(f"Slurm refuses the jobs. Check --queue and their size.\n{answer.stderr}")
        print("Waiting for Slurm to start the first job.", file=sys.stderr)
        keep_jobs(cluster, arguments.jobs, until=lambda: bool(cluster.scheduler.workers))
        command = [sys.executable, "-m", "kpi", "study", arguments.spec, "--store", arguments.store]
        command += ["--cluster", cluster.scheduler_address]
        with subprocess.Popen(command, env=os.environ | client_keys(cluster)) as study:
            try:
                keep_jobs(cluster, arguments.jobs, until=lambda: study.poll() is not None)
            finally:
                study.terminate()
        return study.returncode


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description="Run a study on workers that Slurm starts.")
    parser.add_argument("spec", help="a TOML file or a preset")
    parser.add_argument("--store", required=True)
    parser.add_argument("--interface", required=True, help="the private network's, such as ib0")
    parser.add_argument("--queue", help="the Slurm partition")
    parser.add_argument("--jobs", type=int, default=4)
    parser.add_argument("--cores", type=int, default=configured("cores") or 16, help="of each job")
    parser.add_argument("--memory", default=configured("memory"), help="of each job")
    parser.add_argument(
        "--walltime", default=own_walltime() or "04:00:00", help="of each job, as sbatch takes it"
    )
    parser.add_argument("--gpu", action="store_true", help="give each job one GPU")
    arguments = parser.parse_args()
    arguments.memory = arguments.memory or ("40GB" if arguments.gpu else "32GB")
    return arguments


def shares_of(memory: str, cores: int) -> tuple[int, int]:
    """The bytes for a job's GPU worker, and for each other one.

    The first holds CUDA itself, the shards that it reads ahead and the tables that it merges.
    """
    total = parse_bytes(memory)
    # As much as five others, which by default is a quarter.
    for_gpu = total * 5 // (cores + 4)
    if for_gpu < LEAST_GPU_WORKER_BYTES:
        print(
            f"The GPU worker gets only {format_bytes(for_gpu)}, and may be restarted for want of "
            "memory. Give a larger --memory, or fewer --cores.",
            file=sys.stderr,
        )
    return for_gpu, (total - for_gpu) // max(cores - 1, 1)


def own_walltime() -> str | None:
    """The user's setting. Unlike the other sizes, this one has a default in dask-jobqueue."""
    default = dask.config.get(
        "jobqueue.slurm.walltime", None, dask.config.merge(*dask.config.defaults)
    )
    walltime = configured("walltime")
    return None if walltime in (default, None) else str(walltime)


def seconds_of(walltime: str) -> int:
    """Slurm's M, M:S, H:M:S, D-H, D-H:M or D-H:M:S. No limit is 0."""
    if walltime.upper() in ("UNLIMITED", "INFINITE"):
        return 0
    if not re.fullmatch(r"(\d+-)?\d+(:\d+){0,2}", walltime):
        sys.exit(f'--walltime is "{walltime}". Give a time such as 04:00:00 or 2-12.')
    days, _, clock = walltime.rpartition("-")
    numbers = [int(number) for number in clock.split(":")]
    units = (3600, 60, 1) if days or len(numbers) == 3 else (60, 1)
    return 86_400 * int(days or 0) + sum(n * unit for n, unit in zip(numbers, units, strict=False))


def configured(key: str) -> Any:
    return dask.config.get(f"jobqueue.slurm.{key}", None)


def added_to(key: str, ours: list[str], older_key: str) -> list[str]:
    """dask-jobqueue ignores a setting of the user's for which it is given an argument."""
    return [*(configured(key) or configured(older_key) or []), *ours]


def client_keys(cluster: SLURMCluster) -> dict[str, str]:
    """As Dask's settings in the environment, which unlike a command line others cannot read."""
    keys = cluster.security.get_tls_config_for_role("client")
    names = {"CA_FILE": "ca_file", "CLIENT__CERT": "cert", "CLIENT__KEY": "key"}
    return {f"DASK_DISTRIBUTED__COMM__TLS__{name}": keys[key] for name, key in names.items()}


def keep_jobs(cluster: SLURMCluster, jobs: int, until: Callable[[], bool]) -> None:
    """Keep this many jobs queued or running. Give up if they keep ending without a worker."""
    barren = 0
    while not until():
        cluster.scale(jobs=jobs)
        time.sleep(SECONDS_BETWEEN_LOOKS)
        ended = ended_jobs(cluster)
        barren = 0 if cluster.scheduler.workers else barren + len(ended)
        if barren > MOST_BARREN_ROUNDS * jobs:
            sys.exit("Slurm's jobs end before a worker joins. Their slurm-*.out files say why.")
        for number in ended.values():
            print(f"Job {number} has ended. Replacing it.", file=sys.stderr)
        cluster.sync(cluster.scale_down, list(ended))


def ended_jobs(cluster: SLURMCluster) -> dict[str, str]:
    """The name and number of each job that has left the queue. `--all` shows hidden partitions."""
    submitted = {name: job.job_id for name, job in dict(cluster.workers).items() if job.job_id}
    squeue = ["squeue", "--all", "--me", "--noheader", "--format=%i"]
    listed = subprocess.run(squeue, capture_output=True, text=True)
    if listed.returncode:  # A busy controller may not answer.
        return {}
    return {name: job for name, job in submitted.items() if job not in listed.stdout.split()}


if __name__ == "__main__":
    sys.exit(main())
