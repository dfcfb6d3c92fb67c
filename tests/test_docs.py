import re
from pathlib import Path

import pytest

from kpi.evolution.algorithm import Budget
from kpi.problems.problem import as_problem
from tests.heat_sink import loss_beyond_the_knee

ROOT = Path(__file__).parents[1]
PAGES = [*ROOT.glob("*.md"), *ROOT.glob("docs/*.md"), *ROOT.glob("[de]*/README.md")]


def anchors(page):
    headings = re.findall(r"^#+ (.+)$", page.read_text(encoding="utf-8"), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading).lower().replace(" ", "-") for heading in headings}


def python_in(page):
    return re.findall(r"```python\n(.*?)```", (ROOT / page).read_text(encoding="utf-8"), re.DOTALL)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_links_between_pages_lead_somewhere(page):
    for link in re.findall(r"\]\((?!https?:)([^)\s]+)\)", page.read_text(encoding="utf-8")):
        path, _, anchor = link.partition("#")
        target = page.parent / path if path else page
        assert target.exists(), link
        assert not anchor or anchor in anchors(target), link


@pytest.mark.parametrize("page", ["README.md", "docs/find.md"])
def test_the_python_example_finds_its_knee(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {}
    exec(next(source for source in python_in(page) if ".pick" in source), names)
    assert names["knees"].indices.tolist() == [2]


def test_the_readmes_first_example_picks_a_heat_sink_at_the_knee(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(ROOT)
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    exec(python_in("README.md")[0], names := {})
    assert "The design" in capsys.readouterr().out
    assert loss_beyond_the_knee(*names["knees"].pick.point) < 0.1


def test_the_manuals_built_in_algorithm_takes_its_parameter():
    source = python_in("docs/extending.md")[-1]
    names = {}
    # numba caches a kernel beside its file, and this one has none.
    exec(source.replace("@kernel\n", ""), names)
    settings = names["NEAREST"].settings(as_problem("global-DEB2DK-m2"), Budget(), {"power": 4})
    assert settings["parameters"] == {"power": 4}
