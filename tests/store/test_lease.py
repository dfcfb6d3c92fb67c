import json
import subprocess
import sys
import threading

import pytest

from kpi.errors import RunError
from kpi.store.folder import Folder
from kpi.store.manifest import Manifest
from kpi.store.writing import write_store
from tests.store.made_up import fill, tables, unit


def test_a_study_waits_for_a_living_one_and_not_for_a_killed_one(tmp_path):
    hold = (
        "import sys; from kpi.store.writing import *\n"
        "with write_store(Folder(sys.argv[1]), Manifest({}, []), print):\n"
        "    print(flush=True); sys.stdin.read()"
    )
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", hold, tmp_path], **pipes) as holder:
        holder.stdout.readline()
        told = []
        assert fill(tmp_path, unit(1), notify=lambda text: (told.append(text), holder.kill())) == [
            1
        ]
    assert f"process {holder.pid}" in told[0]


def test_another_machines_claim_holds_while_it_is_renewed_and_then_expires(tmp_path, monkeypatch):
    monkeypatch.setattr("kpi.store.lease.EXPIRY_SECONDS", 1.5)
    fill(tmp_path)
    waiter = threading.Thread(target=fill, args=(tmp_path, unit(1)))
    for renewal in range(12):
        claim = {"host": "other", "processes": "other", "pid": 1, "renewed": renewal}
        Folder(tmp_path).write({"_leases/other.json": json.dumps(claim).encode()})
        if renewal == 0:
            waiter.start()
        waiter.join(0.2)
        assert waiter.is_alive()
    waiter.join()
    assert fill(tmp_path, unit(1)) == []


def test_a_study_that_lost_its_claim_writes_no_more(tmp_path):
    with write_store(Folder(tmp_path), Manifest({}, [unit(1)]), print) as store:
        next((tmp_path / "_leases").iterdir()).unlink()
        with pytest.raises(RunError, match="no longer holds"):
            store.add(unit(1), [1], tables(unit(1), [1]))
    assert fill(tmp_path, unit(1)) == [1]
