"""`kpi find` on a store of a `kpi.Problem`, and on a file of its designs."""

import shlex
from pathlib import Path

import pyarrow.parquet as pq
import pytest

import kpi
from kpi.options import Options
from kpi.tables import read_table
from tests.api import beams
from tests.cli.running import answer, find
from tests.study.conftest import own_folder  # noqa: F401

# The knee is only in the second seed's designs, and one design is in both.
RUNS = [1, 2, 7, 6], [1, 4, 3, 5]


def test_a_store_gives_the_pick_of_all_its_runs_so_far():
    beams.unfinished_store("store", *RUNS)
    found = answer("store", "--output", "knees.parquet")
    assert (found["pick"]["row"], found["pick"]["values"]) == (6, [20, 85])
    labels = {"seed": 2, "number": 3, "ribs": 3, "alloy": "10"}
    assert labels.items() <= found["pick"]["labels"].items()
    assert labels.items() <= pq.read_table("knees.parquet").to_pylist()[0].items()
    assert found["rows_skipped"] == {"failed": 1, "infeasible": 1, "repeated": 1}
    assert found["warnings"] == [
        "The study is not finished, so the pick is of its 8 designs so far."
    ]
    in_python = str(kpi.find_knees(kpi.load_study("store").designs()))
    assert find("store").out.split() == in_python.replace("=False", "=false").split()


@pytest.mark.parametrize("suffix", ["csv", "json", "xlsx"])
def test_the_answer_is_written_in_each_format(suffix):
    beams.unfinished_store("store", *RUNS)
    assert find("store", "--shortlist", 3, "--output", f"knees.{suffix}").status == 0
    assert Path(f"knees.{suffix}").stat().st_size


def test_a_parquet_file_of_designs_keeps_their_roles_even_for_a_cluster():
    pq.write_table(beams.table(), "designs.parquet")
    assert answer("designs.parquet")["pick"]["row"] == 4
    [shard] = read_table(["designs.parquet"], Options(), stream=True).shards()
    assert shard.load().all_rows().tolist() == [2, 3, 4, 5, 6]
    assert "Leave out --transpose" in find("designs.parquet", "--transpose").err


def test_one_of_several_problems_is_chosen_as_a_sheet():
    beams.unfinished_store("store", *RUNS, instances=["long", "short"])
    assert '"long", "short". Choose one with --sheet.' in find("store").err
    assert answer("store", "--sheet", "short")["rows_read"] == 8


def test_a_store_without_a_pick_gets_one_message():
    released = Path(__file__).parents[1] / "store/format-1"
    assert f"run: kpi report {released}" in find(released).err
    assert "no design of" in find(beams.unfinished_store("new", [])).err
    assert "every design failed" in find(beams.unfinished_store("failed", [7, 8])).err
    refused = find(beams.unfinished_store("infeasible", [6, 7]))
    _, _, *words = shlex.split(refused.err.splitlines()[-1])
    assert (refused.status, answer(*words)["pick"]["labels"]["ribs"]) == (2, 6)


def test_no_output_replaces_a_file_of_the_store():
    beams.unfinished_store("store", *RUNS)
    assert "would be overwritten" in find("store", "--output", "store/manifest.json").err


def test_another_programs_manifest_does_not_make_parts_a_store():
    Path("parts").mkdir()
    Path("parts/manifest.json").write_text("{}")
    pq.write_table(beams.table(), "parts/0.parquet")
    assert answer("parts")["pick"]["row"] == 4
