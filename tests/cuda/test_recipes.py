"""The GPU recipes, as far as they go without a GPU host."""

import os
import subprocess
from pathlib import Path

import pytest
import yaml
from dask.utils import parse_bytes

from tests.flows.processes import descendants, is_alive, stopped_afterwards, wait_until

cuda_cli = pytest.importorskip("dask_cuda.cli")
pytestmark = pytest.mark.cuda
RECIPES = Path(__file__).parents[2] / "deployments"


def test_a_gpu_host_gives_its_other_cores_workers_that_see_no_gpu(tmp_path):
    calls, seen = tmp_path / "calls", "${CUDA_VISIBLE_DEVICES-all};$KPI_BESIDE_GPU"
    programs = {
        "nvidia-smi": "echo GPU 0; echo GPU 1",
        "dask": f'echo "{seen};$*" >> {calls}; exec sleep 600',
    }
    for name, script in programs.items():
        (tmp_path / name).write_text(f"#!/bin/sh\n{script}\n")
        (tmp_path / name).chmod(0o755)
    calls.touch()
    environment = {"PATH": f"{tmp_path}{os.pathsep}{os.defpath}", "CORES": "16"}
    environment["KPI_HOME"] = str(tmp_path)
    subprocess.run([RECIPES / "hosts.sh", "key"], env=environment, check=True)
    command = [RECIPES / "hosts.sh", "gpu", "127.0.0.1", "127.0.0.1"]
    with stopped_afterwards(subprocess.Popen(command, env=environment)) as recipe:
        wait_until(lambda: calls.read_text().count("\n") == 2, running=[recipe])
        started = descendants(recipe)
        recipe.terminate()
        recipe.wait(60)
        assert not any(map(is_alive, started))

    on_cores, on_gpus = sorted(calls.read_text().splitlines())
    assert on_cores.startswith(";1;worker --nworkers 14 ")
    assert on_gpus.startswith("all;;cuda worker ")
    flags = cuda_cli.worker.make_context("worker", on_gpus.split()[2:]).params
    assert (flags["nthreads"], flags["scheduler"]) == (1, "tls://127.0.0.1:8786")
    assert flags["tls_key"] == flags["tls_ca_file"] == str(tmp_path / "secrets/cluster.pem")


def test_a_kubernetes_pod_has_a_worker_for_each_core_and_runs_the_gpu_preset(tmp_path):
    from distributed.cli.dask_scheduler import main as scheduler_main
    from distributed.cli.dask_worker import main

    manifests = yaml.safe_load_all((RECIPES / "kubernetes.yaml").read_text())
    containers = {
        container["name"]: container
        for manifest in manifests
        for container in manifest["spec"].get("template", {}).get("spec", {}).get("containers", [])
    }
    worker = containers["worker"]
    # Dask checks that the key is there.
    (key := tmp_path / "cluster.pem").touch()
    flags, scheduler = (
        command.make_context("dask", [w.replace("/key/", f"{tmp_path}/") for w in words]).params
        for command, one in ((main, worker), (scheduler_main, containers["scheduler"]))
        for words in [one["command"][2:] + one["args"]]
    )
    for server in (flags, scheduler):
        assert (server["protocol"], server["tls_key"]) == ("tls", str(key))
        assert "kpi.sharded.no_web_pages" in server["preload"]
    assert all(one["volumeMounts"][0]["mountPath"] == "/key" for one in containers.values())
    assert int(flags["n_workers"]) == worker["resources"]["limits"]["cpu"]
    assert "kpi.sharded.first_worker_gpu" in set(flags["preload"]) & set(flags["preload_nanny"])
    [for_gpu] = [one["value"] for one in worker["env"] if one["name"] == "KPI_GPU_WORKER_MEMORY"]
    for_others = (int(flags["n_workers"]) - 1) * parse_bytes(flags["memory_limit"])
    assert parse_bytes(for_gpu) + for_others == parse_bytes(worker["resources"]["limits"]["memory"])
    assert containers["study"]["command"][:3] == ["kpi", "study", "scale"]
