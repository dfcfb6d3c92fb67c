import re
from pathlib import Path

import pytest

from kpi.evolution.algorithm import Budget
from kpi.problems.problem import as_problem

ROOT = Path(__file__).parents[1]
PAGES = [*ROOT.glob("*.md"), *ROOT.glob("docs/*.md"), *ROOT.glob("[de]*/README.md")]


def anchors(page):
    headings = re.findall(r"^#+ (.+)$", page.read_text(encoding="utf-8"), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading).lower().replace(" ", "-") for heading in headings}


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
    example = re.search(
        r"```python\n(.*?)```", (ROOT / page).read_text(encoding="utf-8"), re.DOTALL
    )
    names = {}
    exec(example[1], names)
    assert names["knees"].indices.tolist() == [2]


def test_the_manuals_built_in_algorithm_takes_its_parameter():
    page = (ROOT / "docs" / "extending.md").read_text(encoding="utf-8")
    source = re.findall(r"```python\n(.*?)```", page, re.DOTALL)[-1]
    names = {}
    # numba caches a kernel beside its file, and this one has none.
    exec(source.replace("@kernel\n", ""), names)
    settings = names["NEAREST"].settings(as_problem("global-DEB2DK-m2"), Budget(), {"power": 4})
    assert settings["parameters"] == {"power": 4}
