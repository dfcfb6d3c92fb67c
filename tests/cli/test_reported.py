"""The inputs on which release 1.0 went wrong, through the command."""

import json
from pathlib import Path

import pytest

from tests.cli.running import answer, find

CASES = Path(__file__).resolve().parents[3] / "shared" / "reported" / "cases.json"
cases = json.loads(CASES.read_text(encoding="utf-8")) if CASES.exists() else []


@pytest.mark.parametrize("case", cases, ids=lambda case: case["file"])
def test_a_reported_case_passes(shared, case):
    words = [shared / "reported" / case["file"], *case["args"]]
    run = find(*words)
    assert run.status == (2 if "error" in case else 0), run.err
    said = run.out + run.err
    assert all(word in said for word in case.get("error", []) + case.get("mentions", [])), said
    assert not any(word in said for word in case.get("omits", [])), said
    if "rows" in case:
        assert [knee["row"] for knee in answer(*words)["knees"]] == case["rows"]
    if "pick" in case:
        assert answer(*words)["pick"]["row"] in case["pick"]


def test_a_knee_has_one_name_in_the_terminal_and_in_every_picture(shared, tmp_path):
    words = [shared / "reported" / "legend-label.csv", "--where", "corpus=text"]
    for picture in (tmp_path / "k.svg", tmp_path / "k.html"):
        said = find(*words, "--plot", picture).out + picture.read_text(encoding="utf-8")
        assert "Knee 1: row 2 (gamma)" in picture.read_text(encoding="utf-8")
        assert "(text)" not in said
