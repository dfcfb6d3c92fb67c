import hashlib
import shutil
from pathlib import Path

import pytest

from kpi.evolution.driver import Checkpoint
from kpi.store.folder import Folder
from kpi.study.running.checkpoints import Checkpoints
from tests.store.made_up import fill, unit

UNIT, PAUSED = unit(2), Checkpoint(1, b"a pickle", 0.5, 3.0)


@pytest.fixture
def saved(own_folder):
    fill("store")
    Checkpoints(Folder("store"), pytest.fail).save(UNIT, PAUSED)
    [file] = Path("store/_checkpoints").iterdir()
    return file


def loaded():
    told = []
    return Checkpoints(Folder("store"), told.append).load(UNIT, [1, 2]), " ".join(told)


def test_only_its_writer_reads_a_checkpoint(saved, monkeypatch):
    assert loaded() == ([PAUSED], "")
    monkeypatch.setenv("KPI_HOME", "someone-else")
    found, told = loaded()
    assert found == []
    assert "seed 1 is damaged, or was not written by you. It starts again." in told


def test_a_checkpoint_with_a_plain_checksum_or_another_runs_name_is_not_read(saved):
    shutil.copy(saved, saved.with_suffix(".000002"))
    content = saved.read_bytes()[32:]
    saved.write_bytes(hashlib.sha256(content).digest() + content)
    found, told = loaded()
    assert (found, told.count("starts again")) == ([], 2)


def test_without_a_home_a_study_goes_on_and_says_what_it_loses(saved, monkeypatch):
    monkeypatch.setenv("KPI_HOME", str(saved))
    found, told = loaded()
    assert found == []
    assert "Set KPI_HOME" in told
