"""Studies on the command's own Prefect server and cluster: who gets in, and every way to end."""

import os
import re
import signal
import socket
import tempfile
from pathlib import Path
from statistics import median
from types import SimpleNamespace

import httpx
import psutil
import pytest

from tests.flows.pages import artifact_cards, page_at, wait_for, wait_for_state
from tests.flows.processes import assert_all_end, descendants, listening, wait_until
from tests.flows.studies import SMALL, STAGES, plan_of, recorded, results, run_steps, started
from tests.flows.test_access import stranger

# While the file "closed" exists, a run of `Gated` starts a simulator outside its process group,
# says which process it is in, and waits.
GATED = """
import logging, os, subprocess, time, pathlib, numpy as np
class Gated:
    lower, upper, objectives, knees = [0], [1], 2, [[0.4, 0.1]]
    def evaluate(self, x):
        here = pathlib.Path(__file__).parent
        if (here / "closed").exists():
            logging.getLogger(__name__).info("The gate is closed.")
            subprocess.Popen(["sleep", "3000"], start_new_session=True)
        while (here / "closed").exists():
            (here / f"{os.getpid()}.waiting").touch()
            time.sleep(0.05)
        return np.hstack([x, (1 - x) ** 4])
"""
WITH_GATE = SMALL.replace('"local-DEB3DK-m3"', '"gated:Gated"')
STUDY = ("study", "spec.toml", "--store", "store", "--workers")
STOPS = {
    "kill": lambda study: study.kill(),
    "Ctrl-C": lambda study: os.killpg(study.pid, signal.SIGINT),
    "SIGTERM": lambda study: study.terminate(),
}


def worker_at_the_gate(study):
    def waiting():
        assert study.poll() is None, study.communicate()
        return list(Path().glob("*.waiting"))

    return psutil.Process(int(wait_until(waiting)[0].stem))


def first_lines(study):
    said = ""
    while "on 1 host" not in said:
        said += study.stderr.readline() or pytest.fail(said)
    return said


def link_in(said):
    return re.search(r"Prefect UI(?::| is at) (\S+)", said)[1]


def api_of(link):
    return str(httpx.URL(link).join("/api"))


def is_free(port):
    try:
        socket.create_server(("127.0.0.1", port)).close()
    except OSError:
        return False
    return True


def stopped_study(stop, environment, auth):
    """Run a study up to its gate, note what can be seen of it, and stop it."""
    flags = ["--dashboard"] * (stop == "Ctrl-C")
    with started(*STUDY, "1", *flags, env=environment) as study:
        worker_at_the_gate(study)
        seen = SimpleNamespace(said=first_lines(study), dashboard=None)
        seen.link, family = link_in(seen.said), descendants(study)
        seen.names = [process.name() for process in family]
        seen.addresses = listening(psutil.Process(study.pid), *family)
        if stop != "SIGTERM":
            ports = {httpx.URL(seen.link).port, *(address.port for address in seen.addresses)}
            seen.stranger = stranger(ports, re.search(r"password is in (.+)", seen.said)[1])

        def dashboard_links():
            shown = recorded(api_of(seen.link), "artifacts", auth=auth())
            return re.findall(r"\[Dask dashboard]\((\S+)\)", str(shown))

        for link in wait_until(dashboard_links, running=[study]) if flags else ():
            with httpx.Client(trust_env=False) as browser:
                page = browser.get(link).headers["Refresh"].partition("url=")[2]
                seen.dashboard = browser.get(httpx.URL(link).join(page)).text
        STOPS[stop](study)
        assert_all_end(family)
        seen.last_lines, seen.status = study.stderr.read(), study.wait()
    seen.runs = len(results()["runs"])
    for mark in Path().glob("*.waiting"):
        mark.unlink()
    return seen


@pytest.fixture(scope="module")
def lab(private_environment, scheduler, tmp_path_factory):
    """A study that has been stopped in each way, while `kpi ui` was running."""
    folder = tmp_path_factory.mktemp("lab")
    # Unlike pytest's folders, this one is open to all, as a home on a login node often is. As on
    # a first use, two servers both find no database in it.
    with tempfile.TemporaryDirectory() as home, tempfile.TemporaryDirectory() as scratch:
        Path(home).chmod(0o755)
        lab = SimpleNamespace(folder=folder, home=Path(home), scratch=Path(scratch))
        lab.environment = private_environment | {"KPI_HOME": home}
        lab.password = lambda: next(Path(home, "secrets").glob("prefect-password-*")).read_text()
        lab.auth = lambda: tuple(lab.password().split(":"))
        with pytest.MonkeyPatch.context() as patch:
            patch.chdir(folder)
            Path("gated.py").write_text(GATED)
            run_steps(plan_of(SMALL.replace(', "local-DEB3DK-m3"', "")), scheduler)
            run_steps(plan_of(WITH_GATE), scheduler, "undisturbed")
            Path("closed").touch()
            with started("ui", env=lab.environment) as ui:
                lab.stopped = {one: stopped_study(one, lab.environment, lab.auth) for one in STOPS}
                lab.ui, family = link_in(ui.stdout.readline()), descendants(ui)
                runs = recorded(api_of(lab.ui), "flow_runs", auth=lab.auth())
                lab.runs = sorted(runs, key=lambda run: run["created"])
                ui.send_signal(signal.SIGINT)
                lab.ui_status = ui.wait()
            assert_all_end(family)
        yield lab


def test_another_user_gets_nothing_from_any_port_of_a_study(lab):
    plain, with_dashboard = lab.stopped["kill"], lab.stopped["Ctrl-C"]
    for seen in (plain, with_dashboard):
        assert {address.ip for address in seen.addresses} == {"127.0.0.1"}
        # Prefect's own and that of its links, the scheduler, the worker and its nanny.
        assert list(seen.stranger["ports"].values()) == [[]] * (5 + (seen is with_dashboard))
        assert seen.stranger["reads"] == (os.geteuid() != 0)
        assert lab.password() not in seen.said
        assert ("Dask dashboard" in seen.said) == (seen is with_dashboard)
        assert "token=" not in seen.said
    assert "Dask" in with_dashboard.dashboard
    assert {path.stat().st_mode & 0o077 for path in lab.home.iterdir()} == {0}


def test_a_stop_ends_every_process_and_is_recorded_as_what_it_was(lab):
    assert [seen.status for seen in lab.stopped.values()] == [-signal.SIGKILL, 130, 130]
    assert [run["state_type"] for run in lab.runs] == ["CRASHED", "CANCELLED", "CANCELLED"]
    assert lab.ui_status == 0
    for (stop, seen), run in zip(lab.stopped.items(), lab.runs, strict=True):
        assert "sleep" in seen.names
        assert seen.runs == 10
        assert stop in run["state"]["message"]
        assert seen.link == f"{lab.ui}/flow-run/{run['id']}"
        if stop != "kill":
            assert seen.last_lines.endswith(f": {seen.link}\nkpi: interrupted.\n")
            assert "Traceback" not in seen.last_lines


def test_hosts_that_share_a_home_do_not_share_a_database(lab):
    [database] = lab.home.rglob("prefect.db")
    assert database.parent.name == socket.gethostname()


def test_a_page_follows_a_study_that_loses_a_worker_and_its_server(lab, browser, monkeypatch):
    monkeypatch.chdir(lab.folder)
    with started(*STUDY, "2", env=lab.environment | {"TMPDIR": str(lab.scratch)}) as study:
        # The worker starts the server that forks the process of a user's code.
        worker_at_the_gate(study).parent().parent().kill()
        said = first_lines(study)
        assert "done, 10 to do" in said
        [server] = [p for p in psutil.Process(study.pid).children() if "-P" in p.cmdline()]
        with page_at(browser, link := link_in(said), lab.password()) as page:
            assert wait_for(page, "The gate is closed.").startswith("Worker ")
            assert "small {study}" in page.title()
            igd = {"kpitu": [], "crowding": []}
            for run in results()["runs"]:
                igd[run["survival"]].append(run["igd"])
            leader = min(igd, key=lambda name: median(igd[name]))
            wait_for(page, f"results. The mean rank by igd so far, best first: {leader} 1 (5 of 10")
            server.kill()
            # Until the next server listens, nobody else may take the open page's port.
            while server.is_running():
                assert not is_free(httpx.URL(link).port)
            assert not is_free(httpx.URL(link).port)
            family = descendants(study)
            Path("closed").unlink()
            wait_for_state(page, "Completed")
            out, error = study.communicate()
    assert study.returncode == 0, error
    assert_all_end(family)
    assert "Traceback" not in error
    assert error.endswith(f"run `kpi ui` on {socket.gethostname()}: {link}\n")
    assert "gated:Gated" in out
    assert results() == results("undisturbed")
    assert list(lab.scratch.iterdir()) == []

    # The page that was open could have sent its password to anyone since.
    old_auth = lab.auth()
    assert is_free(httpx.URL(link).port)
    with started("ui", env=lab.environment) as ui:
        assert link_in(ui.stdout.readline()) == lab.ui
        refused = httpx.post(f"{api_of(link)}/flow_runs/filter", auth=old_auth, trust_env=False)
        assert refused.status_code == httpx.codes.UNAUTHORIZED
        tasks = recorded(api_of(link), "task_runs", {"id": link[-36:]}, lab.auth())
        states = {task["name"]: task["state_type"] for task in tasks}
        assert states == dict.fromkeys(STAGES, "COMPLETED")
        with page_at(browser, link, lab.password()) as page:
            cards = artifact_cards(page)
            assert all(re.search(r"As of \d\d:\d\d:\d\d", card) for card in cards)
            page.get_by_text("findings", exact=True).click()
            verdict = wait_for(page, "Of the algorithms,")
            assert verdict in " ".join(out.partition("The results are in")[2].split())
            for stop, words in [("kill", "The command was killed."), ("Ctrl-C", "has stopped.")]:
                page.goto(lab.stopped[stop].link)
                wait_for_state(page, "Crashed" if stop == "kill" else "Cancelled")
                shown = "\n".join(artifact_cards(page))
                assert words in shown
                assert not re.search("about .* left|dask-dashboard", shown)
