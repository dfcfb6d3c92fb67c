import json
import math

import pytest

from kpi.store.designs import designs_table
from kpi.store.schemas import make_table
from tests.api import beams
from tests.cli.running import answer
from tests.store.s3 import SECRET

ROLES = {"variables": ["ribs"], "minimize": ["cost"], "maximize": ["gain"]}


def test_the_pick_is_found_in_a_store_anywhere_and_its_page_keeps_the_secret(location, tmp_path):
    beams.unfinished_store(location, [1, 2, 7, 6, 4, 3, 5])
    (page := tmp_path / "pick.html").write_text("an earlier page")
    assert answer(location, "--plot", page)["pick"]["row"] == 5
    assert '"command":["kpi","find","' in page.read_text(encoding="utf-8")
    assert SECRET not in page.read_text(encoding="utf-8")


@pytest.mark.parametrize(
    "cells",
    [
        [0.1 + 0.2, 5e-324, -1.7976931348623157e308, math.inf, None],
        [2**53 + 1, -3],
        ["2024-01-31", "2024-02-01"],
        ["10", 'a "b"\n\u00e9\U0001f600', ""],
        [True, None],
        [None, None],
    ],
)
def test_every_cell_of_a_result_comes_back_as_it_was(cells):
    results = [json.dumps({"note": cell, "cost": 1, "gain": 2.5}) for cell in cells]
    rows = make_table("evaluations", len(cells), variables='{"ribs": 3}', results=results)
    table = designs_table([rows[:1], rows[1:]], ROLES)
    assert table.column_names[1:5] == ["ribs", "cost", "gain", "note"]
    assert repr(table["note"].to_pylist()) == repr(cells)
    assert repr([table[name][0].as_py() for name in ("ribs", "cost")]) == "[3, 1.0]"


@pytest.mark.parametrize(
    ("cells", "expected"),
    [([1, 2.5], [1.0, 2.5]), ([1, "a"], ["1", "a"]), ([True, 2], ["True", "2"])],
)
def test_a_result_of_several_types_is_the_same_in_batches(cells, expected):
    results = ["{}", *(json.dumps({"note": cell}) for cell in cells)]
    rows = make_table("evaluations", 3, variables='{"ribs": 3}', results=results)
    for given in (rows, [rows[:1], rows[1:2], rows[2:]]):
        assert designs_table(given, ROLES)["note"].to_pylist() == [None, *expected]
