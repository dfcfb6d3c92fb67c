from itertools import count
from types import SimpleNamespace

import pyarrow as pa
import pyarrow.parquet as pq

from kpi.cli.main import main
from tests import brute_force


def test_a_long_search_on_a_cluster_shows_its_rounds_and_shards(tmp_path, monkeypatch, capsys):
    for part in range(3):
        x, y = brute_force.bowl(50, 2, part).T
        pq.write_table(pa.table({"x": x, "y": y}), tmp_path / f"{part}.parquet")
    monkeypatch.setattr("kpi.progress.time", SimpleNamespace(monotonic=count(0, 60).__next__))
    words = ["--keep-dominated", "--cluster", "local", "--workers", "1"]
    assert main(["find", str(tmp_path), *words]) == 0
    shown = capsys.readouterr()
    assert "Round 2: 3 of 3 shards\n" in shown.err
    assert "Round" not in shown.out
