import json
import subprocess
from contextlib import closing
from pathlib import Path

import httpx

from kpi.store import open_store
from tests.flows.conftest import CHECKOUT
from tests.flows.processes import stopped_afterwards, wait_until
from tests.flows.studies import SMALL, recorded, spec_file


def test_a_real_worker_runs_the_deployments(environment, scheduler):
    api = environment["PREFECT_API_URL"]
    # A busy server may close a kept connection just as it is used again.
    fresh = httpx.Limits(max_keepalive_connections=0)
    client = httpx.Client(base_url=api, trust_env=False, timeout=120, limits=fresh)
    client.post("/work_pools/", json={"name": "kpi", "type": "process"}).raise_for_status()
    file = CHECKOUT / "deployments/prefect.yaml"
    deploy = ["prefect", "--no-prompt", "deploy", "--all", "--prefect-file", file]
    subprocess.run(deploy, env=environment, check=True)
    deployed = {deployment["name"]: deployment for deployment in recorded(api, "deployments")}
    assert set(deployed) == {"nightly", "weekly", "on-demand"}
    for name, deployment in deployed.items():
        assert len(deployment["schedules"]) == (name != "on-demand")
        # Whatever the time of day, the paper must not start here.
        client.post(f"/deployments/{deployment['id']}/pause_deployment").raise_for_status()

    def trigger(name, **parameters):
        path = f"/deployments/{deployed[name]['id']}/create_flow_run"
        return client.post(path, json={"parameters": parameters})

    assert trigger("nightly", seeds="many").is_client_error
    Path("cars.csv").write_text("car,cost,range\na,0,0\nb,1,40\nc,2,90\nd,6,95\ne,10,100\n")
    study = {"spec": spec_file(SMALL), "seeds": 2}
    wishes = {"worth": {"range": [5, "cost"]}, "ranges": {"cost": [0, 10]}, "shortlist": 2}
    runs = [
        trigger("nightly", **study, cluster=scheduler).json(),
        trigger("weekly", **study, stores="results/nightly", workers=1).json(),
        trigger("on-demand", file="cars.csv", maximize=["range"], **wishes).json(),
    ]
    start = ["prefect", "worker", "start", "--pool", "kpi", "--type", "process"]
    with closing(client), stopped_afterwards(subprocess.Popen(start, env=environment)) as worker:

        def final_states():
            states = [client.get(f"/flow_runs/{run['id']}").json()["state_type"] for run in runs]
            return set(states) <= {"COMPLETED", "FAILED", "CRASHED"} and states

        assert wait_until(final_states, pause=1, running=[worker]) == ["COMPLETED"] * 3

    stores = [open_store(path) for path in Path("results/nightly").iterdir()]
    assert [(len(store.read("runs")), store.missing()) for store in stores] == [(8, [])] * 2
    nightly, _, search = (
        {artifact["key"]: artifact["data"] for artifact in recorded(api, "artifacts", run)}
        for run in runs
    )
    assert set(nightly) == {"progress", "dask-dashboard", "identification", "comparisons"}
    assert [knee["car"] for knee in json.loads(search["knees"])] == ["c"]
    assert [row["car"] for row in json.loads(search["pick"])] == ["e", "c"]
    assert "range" in search["reasons"]
