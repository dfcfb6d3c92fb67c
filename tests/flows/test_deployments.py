import json
import re
import subprocess
import sys
import threading
import time
from contextlib import closing
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path

import httpx
import pytest

from kpi.store import open_store
from tests.flows.conftest import CHECKOUT
from tests.flows.pages import artifact_cards, fill_in_and_submit, page_at
from tests.flows.processes import stopped_afterwards, wait_until
from tests.flows.studies import recorded, spec_file

SPEC = """
name = "watched"
instances = "global-DEB2DK-m2"
[evolution]
algorithms = [{ algorithm = "lab:search", label = "Mine" }, "crowding"]
evaluations = 2000
"""
# Random search, with the other variables, which are best at 0, drawn from up to SPREAD.
ALGORITHM = """
import numpy as np
SPREAD = {}
def search(problem, *, seed, evaluations):
    x = np.random.default_rng(seed).random((200, len(problem.lower)))
    x[:, 1:] *= SPREAD
    return x, problem.evaluate(x)
"""
FAULTS = """
def search(problem, *, seed, evaluations, sound=search):
    if seed in (2, 5, 7):
        raise KeyError("lost") if seed == 7 else OSError("no licence")
    return sound(problem, seed=seed, evaluations=evaluations)
"""
HOOK = """
import sys
from prefect.blocks.notifications import CustomWebhookNotificationBlock as Hook
message = {"subject": "{{subject}}", "body": "{{body}}"}
Hook(name="lab", url=sys.argv[1], json_data=message, allow_private_urls=True).save("lab")
"""


@pytest.fixture
def notifications(environment):
    """What the shipped automations send, through a webhook block, to a server of the test's."""
    received = []

    class Hook(BaseHTTPRequestHandler):
        def do_POST(self):
            received.append(json.loads(self.rfile.read(int(self.headers["Content-Length"]))))
            self.send_response(204)
            self.end_headers()

    with HTTPServer(("127.0.0.1", 0), Hook) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        for words in (
            ["-c", HOOK, f"http://127.0.0.1:{server.server_port}"],
            [CHECKOUT / "deployments/notifications.py", "custom-webhook/lab"],
        ):
            subprocess.run([sys.executable, *words], env=environment, check=True)
        yield received
        server.shutdown()


class Patient(httpx.HTTPTransport):
    """Asks again while the server's SQLite database is busy, as Prefect's own client does."""

    def handle_request(self, request):
        for _ in range(20):
            response = super().handle_request(request)
            if response.status_code != httpx.codes.SERVICE_UNAVAILABLE:
                break
            response.read()
            time.sleep(0.5)
        return response


def test_a_real_worker_runs_the_deployments(environment, scheduler, notifications, browser):
    api = environment["PREFECT_API_URL"]
    # A busy server may close a kept connection just as it is used again.
    fresh = httpx.Limits(max_keepalive_connections=0)
    client = httpx.Client(
        base_url=api, trust_env=False, timeout=120, transport=Patient(limits=fresh)
    )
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

    def request_run(name, run_name=None, **parameters):
        path = f"/deployments/{deployed[name]['id']}/create_flow_run"
        return client.post(
            path, json={"parameters": parameters} | ({"name": run_name} if run_name else {})
        )

    def trigger(name, **parameters):
        answer = request_run(name, **parameters)
        assert answer.is_success, answer.text
        return answer

    def finished(*runs):
        def final_states():
            states = [client.get(f"/flow_runs/{run['id']}").json()["state_type"] for run in runs]
            return set(states) <= {"COMPLETED", "FAILED", "CRASHED"} and states

        return wait_until(final_states, pause=1, running=[worker])

    def runs_with(parameters):
        runs = recorded(api, "flow_runs")
        return [run for run in runs if parameters.items() <= run["parameters"].items()]

    def artifacts(run):
        return {artifact["key"]: artifact["data"] for artifact in recorded(api, "artifacts", run)}

    assert request_run("nightly", seeds="many").is_client_error
    Path("cars.csv").write_text("car,cost,range\na,0,0\nb,1,40\nc,2,90\nd,6,95\ne,10,100\n")
    Path("lab.py").write_text(ALGORITHM.format(0.001) + FAULTS)
    study = {"spec": spec_file(SPEC), "seeds": 7, "cluster": scheduler}
    first = trigger("nightly", run_name="first-try", **study).json()
    ui = api.removesuffix("/api") + "/v2"
    as_dicts = {"worth": {"range": [5, "cost"]}, "ranges": {"cost": [0, 10]}}
    client.delete(f"/flow_runs/{trigger('on-demand', file='cars.csv', **as_dicts).json()['id']}")
    typed = {"worth": "range=5*cost", "ranges": "cost=0:10", "limits": "cost=10"}
    given = {"file": "cars.csv", "maximize": ["range"], "shortlist": 2}
    client.patch(f"/deployments/{deployed['on-demand']['id']}", json={"parameters": given})
    with page_at(browser, f"{ui}/deployments/deployment/{deployed['on-demand']['id']}/run") as page:
        fill_in_and_submit(page, typed)
        [search] = wait_until(lambda: runs_with(typed), pause=0.5)
    start = ["prefect", "worker", "start", "--pool", "kpi", "--type", "process"]
    eager = environment | {"PREFECT_WORKER_QUERY_SECONDS": "1"}
    with closing(client), stopped_afterwards(subprocess.Popen(start, env=eager)) as worker:
        assert finished(first, search) == ["FAILED", "COMPLETED"]
        [old] = Path("results/nightly").glob("watched-*")
        errors = {seed: error for (_, seed), error in open_store(old).failures().items()}
        assert errors == {2: "OSError: no licence", 5: "OSError: no licence", 7: "KeyError: 'lost'"}
        with page_at(browser, f"{ui}/runs/flow-run/{first['id']}") as page:
            assert "12 of 15 results, 3 failed" in "\n".join(artifact_cards(page))
            page.get_by_text("failing-units").click()
            row = page.get_by_role("row").filter
            assert "OSError: no licence" in row(has_text="seeds 2, 5").inner_text()
            assert "KeyError: 'lost'" in row(has_text="seed 7").inner_text()

            Path("lab.py").write_text(ALGORITHM.format(0.001))
            retry = {"state": {"type": "SCHEDULED", "name": "AwaitingRetry"}}
            client.post(f"/flow_runs/{first['id']}/set_state", json=retry).raise_for_status()
            assert finished(first) == ["COMPLETED"]
            page.goto(f"{ui}/runs/flow-run/{first['id']}")
            shown = "\n".join(artifact_cards(page))
            assert "failing-units" not in shown
            assert len(recorded(api, "artifacts", first)) == len(artifacts(first))
            assert "first-try" in page.title()
        logs = "\n".join(log["message"] for log in recorded(api, "logs", first))
        assert re.findall(r"\S+ has changed", logs) == ['"lab.py" has changed']
        assert not (old / "failures.json").exists()
        assert (len(open_store(old).read("runs")), open_store(old).missing()) == (14, [])

        Path("lab.py").write_text(ALGORITHM.format(1))
        second = trigger("nightly", **study, keep_stores=0).json()
        faulty = trigger("weekly", spec="no-such-preset").json()
        assert finished(second, faulty) == ["COMPLETED", "FAILED"]
        assert client.get(f"/flow_runs/{second['id']}").json()["name"] == "watched"
        wait_until(lambda: len(notifications) >= 3, pause=0.5)

    [new] = Path("results/nightly").glob("watched-*")
    assert new != old
    assert {"progress", "comparisons", "standings", "store", "report"} <= set(artifacts(first))
    assert "data:image/png" in artifacts(first)["report"]
    assert "changes" not in artifacts(first)
    assert "Mine" in artifacts(second)["changes"]
    sent = {message["subject"]: message["body"] for message in notifications}
    failed = {f"The study {name} failed" for name in ("first-try", "no-such-preset")}
    assert set(sent) == {"The results of watched got worse", *failed}
    assert "seeds 2, 5: OSError: no licence" in sent["The study first-try failed"]
    assert "Mine" in sent["The results of watched got worse"]
    assert "no-such-preset" in sent["The study no-such-preset failed"]
    assert [knee["car"] for knee in json.loads(artifacts(search)["knees"])] == ["c"]
    assert "range" in artifacts(search)["reasons"]
    assert [row["car"] for row in json.loads(artifacts(search)["pick"])] == ["e", "c"]
