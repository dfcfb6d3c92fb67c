"""The GPU recipes, as far as they go without a GPU host."""

import os
import subprocess
from pathlib import Path

import pytest
import yaml

from tests.flows.processes import descendants, is_alive, stopped_afterwards, wait_until

cuda_cli = pytest.importorskip("dask_cuda.cli")
pytestmark = pytest.mark.cuda
RECIPES = Path(__file__).parents[2] / "deployments"


def test_a_gpu_host_gives_its_other_cores_workers_that_see_no_gpu(tmp_path):
    calls = tmp_path / "calls"
    programs = {
        "nvidia-smi": "echo GPU 0; echo GPU 1",
        "dask": f'echo "${{CUDA_VISIBLE_DEVICES-all}};$*" >> {calls}; exec sleep 600',
    }
    for name, script in programs.items():
        (tmp_path / name).write_text(f"#!/bin/sh\n{script}\n")
        (tmp_path / name).chmod(0o755)
    calls.touch()
    environment = {"PATH": f"{tmp_path}{os.pathsep}{os.defpath}", "CORES": "16"}
    command = [RECIPES / "hosts.sh", "gpu", "127.0.0.1", "127.0.0.1"]
    with stopped_afterwards(subprocess.Popen(command, env=environment)) as recipe:
        wait_until(lambda: calls.read_text().count("\n") == 2, running=[recipe])
        started = descendants(recipe)
        recipe.terminate()
        recipe.wait(60)
        assert not any(map(is_alive, started))

    on_cores, on_gpus = sorted(calls.read_text().splitlines())
    assert on_cores.startswith(";worker --nworkers 14 ")
    assert on_gpus.startswith("all;cuda worker ")
    assert cuda_cli.worker.make_context("worker", on_gpus.split()[2:]).params["nthreads"] == 1


def test_a_kubernetes_pod_has_a_worker_for_each_core_and_runs_the_gpu_preset():
    from distributed.cli.dask_worker import main

    manifests = yaml.safe_load_all((RECIPES / "kubernetes.yaml").read_text())
    containers = {
        container["name"]: container
        for manifest in manifests
        for container in manifest["spec"].get("template", {}).get("spec", {}).get("containers", [])
    }
    worker = containers["worker"]
    flags = main.make_context("worker", [*worker["command"][2:], *worker["args"]]).params
    assert int(flags["n_workers"]) == worker["resources"]["limits"]["cpu"]
    assert flags["preload"] == ("kpi.sharded.first_worker_gpu",)
    assert containers["study"]["command"][:3] == ["kpi", "study", "scale"]
