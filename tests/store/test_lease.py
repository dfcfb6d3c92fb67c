import json
import subprocess
import sys
from types import SimpleNamespace

import pytest

from kpi.errors import RunError
from kpi.store.folder import Folder
from kpi.store.lease import EXPIRY_SECONDS, RENEWAL_SECONDS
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
        computed = fill(tmp_path, unit(1), notify=lambda text: (told.append(text), holder.kill()))
    assert computed == [1]
    assert f"process {holder.pid}" in told[0]


def test_another_machines_claim_holds_while_it_is_renewed_and_then_expires(tmp_path, monkeypatch):
    now, last_renewal = 0, 5 * EXPIRY_SECONDS

    def renew():
        claim = {"host": "other", "processes": "other", "pid": 1, "renewed": now}
        Folder(tmp_path).write({"_leases/other.json": json.dumps(claim).encode()})

    def sleep(_):
        nonlocal now
        now += RENEWAL_SECONDS
        if now <= last_renewal:
            renew()

    fill(tmp_path)
    renew()
    clock = SimpleNamespace(sleep=sleep, monotonic=lambda: now, time=lambda: now)
    monkeypatch.setattr("kpi.store.lease.time", clock)
    assert fill(tmp_path, unit(1)) == [1]
    assert now == last_renewal + EXPIRY_SECONDS


def test_a_study_that_lost_its_claim_writes_no_more(tmp_path):
    with write_store(Folder(tmp_path), Manifest({}, [unit(1)]), print) as store:
        next((tmp_path / "_leases").iterdir()).unlink()
        with pytest.raises(RunError, match="no longer holds"):
            store.add(unit(1), [1], tables(unit(1), [1]))
    assert fill(tmp_path, unit(1)) == [1]


def test_a_claim_that_is_read_cut_short_while_it_is_renewed_is_left_alone(tmp_path, monkeypatch):
    fill(tmp_path)
    claim, now = tmp_path / "_leases/other.json", 0

    def sleep(_):
        nonlocal now
        now += RENEWAL_SECONDS
        assert claim.exists()
        if now > 3 * EXPIRY_SECONDS:
            return claim.unlink()
        return claim.write_text(f'{{"renewed": {now}, "host": "oth')

    claim.write_text("")
    clock = SimpleNamespace(sleep=sleep, monotonic=lambda: now, time=lambda: now)
    monkeypatch.setattr("kpi.store.lease.time", clock)
    assert fill(tmp_path, unit(1)) == [1]
    assert now > 3 * EXPIRY_SECONDS


@pytest.mark.parametrize("stray", ["old/notes.txt", "notes.txt", "folder.json/inner.json"])
@pytest.mark.parametrize("remote", [False, True])
def test_a_stray_among_the_claims_is_named_and_set_aside(stray, remote, tmp_path, request):
    location, told = request.getfixturevalue("s3_location") if remote else tmp_path, []
    fill(location)
    folder = Folder(location)
    folder.make(f"_leases/{stray}".rpartition("/")[0])
    folder.write({f"_leases/{stray}": b"mine"})
    assert fill(location, unit(1), notify=told.append) == [1]
    assert f"No study wrote _leases/{stray.partition('/')[0]}." in told[0]
    [place] = folder.names("_aside/strays")
    assert folder.read(f"_aside/strays/{place}/_leases/{stray}").to_pybytes() == b"mine"
    assert folder.names("_leases") == []
