import re
from pathlib import Path

import numpy as np
import pytest

import kpi
from kpi.evolution.algorithms.catalogue import ALGORITHMS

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


def test_the_manuals_built_in_algorithm_is_chim_at_a_power_of_one(monkeypatch):
    page = (ROOT / "docs" / "extending.md").read_text(encoding="utf-8")
    source = re.findall(r"```python\n(.*?)```", page, re.DOTALL)[-1]
    names = {}
    # numba caches a kernel beside its file, and this one has none.
    exec(source.replace("@kernel\n", ""), names)
    monkeypatch.setitem(ALGORITHMS, "nearest", names["NEAREST"])
    nearest, chim = (
        kpi.evolve("global-DEB2DK-m2", algorithm=algorithm, seed=1, generations=50).f
        for algorithm in ({"algorithm": "nearest", "power": 1}, "chim")
    )
    np.testing.assert_array_equal(nearest, chim)
