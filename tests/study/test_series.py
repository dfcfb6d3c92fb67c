from pathlib import Path

import pytest

from kpi.report.study.inventory import ReportFolder
from kpi.study.series import location_under, next_in_series
from tests.store.made_up import fill


def add(name, series="nightly", finished=True):
    with next_in_series("stores", series, name, print) as added:
        if finished:
            fill(location_under("stores", name))
        return added, added.last_store()


def test_a_run_is_compared_with_the_last_store_of_its_own_series_that_opens():
    assert add("a")[1] is None
    assert add("other", series="weekly")[1] is None
    assert str(add("b", finished=False)[1]) == "stores/a"
    assert str(add("c")[1]) == "stores/a"
    # A retried run has its old name.
    assert str(add("c")[1]) == "stores/a"
    assert str(add("d")[1]) == "stores/c"


def test_only_the_series_own_older_stores_are_deleted():
    for name in "abc":
        add(name)
    add("other", series="weekly")
    fill("outside")
    with Path("stores/_series/nightly/stores.txt").open("a") as record:
        record.write("../outside\n")
    assert add("d")[0].delete_all_but(1, print) == ["a", "b"]
    assert {path.name for path in Path("stores").iterdir()} == {"_series", "c", "d", "other"}
    assert Path("outside/manifest.json").exists()


@pytest.mark.parametrize(
    "name", ["notes.txt", "runs/mine.parquet", "report/report.tex", ".git/HEAD"]
)
def test_an_old_store_with_a_file_of_the_users_is_kept_whole(name):
    for store in "ab":
        add(store)
        ReportFolder(Path("stores", store, "report"), ["report.tex"]).write("report.tex", b"ours")
    Path("stores/a", name).parent.mkdir(exist_ok=True)
    Path("stores/a", name).write_text("mine")
    before, told = sorted(Path("stores/a").rglob("*")), []
    assert add("c")[0].delete_all_but(0, told.append) == ["b"]
    assert sorted(Path("stores/a").rglob("*")) == before
    assert told == [f'The old store stores/a is kept: no study wrote "{name}".']
