"""Run a study on workers that Slurm starts. Needs dask-jobqueue.

    python deployments/slurm.py paper --store results/paper --interface ib0 --queue batch

Run it where `sbatch` works and the compute nodes can connect back. They must see this Python.
Jobs that reach their wall time are not replaced. The same command resumes the study.
"""

import argparse
import subprocess
import sys

from dask_jobqueue import SLURMCluster


def main() -> int:
    parser = argparse.ArgumentParser(description="Run a study on workers that Slurm starts.")
    parser.add_argument("spec", help="a TOML file or a preset")
    parser.add_argument("--store", required=True)
    parser.add_argument("--interface", required=True, help="the private network's, such as ib0")
    parser.add_argument("--queue", help="the Slurm partition")
    parser.add_argument("--jobs", type=int, default=4)
    parser.add_argument("--cores", type=int, default=16, help="of each job")
    parser.add_argument("--memory", default="32GB", help="of each job")
    parser.add_argument("--walltime", default="04:00:00")
    parser.add_argument("--gpu", action="store_true", help="give each job one GPU and one worker")
    arguments = parser.parse_args()

    with SLURMCluster(
        queue=arguments.queue,
        cores=arguments.cores,
        memory=arguments.memory,
        walltime=arguments.walltime,
        interface=arguments.interface,
        # Slurm shows a job its own GPU only, and a plain Dask worker uses the GPU that it sees.
        processes=1 if arguments.gpu else arguments.cores,
        job_extra_directives=["--gres=gpu:1"] if arguments.gpu else [],
        worker_extra_args=["--no-dashboard"],
        scheduler_options={"dashboard_address": "127.0.0.1:0"},
    ) as cluster:
        cluster.scale(jobs=arguments.jobs)
        print("Waiting for Slurm to start the first job.", file=sys.stderr)
        cluster.wait_for_workers(1)
        study = ["study", arguments.spec, "--store", arguments.store]
        return subprocess.call(
            [sys.executable, "-m", "kpi", *study, "--cluster", cluster.scheduler_address]
        )


if __name__ == "__main__":
    sys.exit(main())
