"""The inputs on which a release went wrong, through the command."""

import json
import re
from pathlib import Path

import pytest

from tests.cli.running import answer, find

SHARED = Path(__file__).resolve().parents[3] / "shared"
CASES = [
    pytest.param(path.parent, case, id=f"{path.parent.name}/{case['file']}")
    for path in (SHARED / folder / "cases.json" for folder in ("reported", "wrong-picks"))
    if path.exists()
    for case in json.loads(path.read_text(encoding="utf-8"))
]


@pytest.mark.parametrize(("folder", "case"), CASES)
def test_a_reported_case_passes(folder, case):
    words, command = [folder / case["file"], *case["args"]], case.get("command", "find")
    run = find(*words, command=command)
    said = run.out + run.err
    # Where a case has both a pick and an error, either will do.
    if "error" in case and (run.status != 0 or "pick" not in case):
        assert run.status == 2
        assert all(word in said for word in case["error"]), said
        return
    result = answer(*words, command=command)
    knees = [knee["row"] for knee in result["knees"]]
    assert all(word in said for word in case.get("mentions", [])), said
    assert not any(word in said for word in case.get("omits", [])), said
    if "rows" in case:
        assert knees == case["rows"]
    if "pick" in case:
        assert result["pick"]["row"] in case["pick"]
    if "near" in case:
        assert sorted(knees) == pytest.approx(case["near"], abs=2)


def test_a_knee_has_one_name_in_the_terminal_and_in_every_picture(shared, tmp_path):
    words = [shared / "reported" / "legend-label.csv", "--where", "corpus=text"]
    for picture in (tmp_path / "k.svg", tmp_path / "k.html"):
        said = find(*words, "--plot", picture).out + picture.read_text(encoding="utf-8")
        assert "Knee 1: row 2 (gamma)" in picture.read_text(encoding="utf-8")
        assert not re.search(r"\d \(text\)", said)
