from pathlib import Path

from kpi.store.folder import Folder
from kpi.store.writing import write_store
from kpi.study import jobs
from tests.flows.studies import plan_of

SPEC = 'instances = "global-CKP-m2"\n[identification]\nmethods = "installed:pick"'


def test_an_edit_of_an_installed_module_is_not_blamed_on_the_spec(monkeypatch):
    Path("site-packages").mkdir()
    monkeypatch.syspath_prepend(Path("site-packages").absolute())
    told = []
    for comment in ("", "# edited"):
        Path("site-packages/installed.py").write_text(f"def pick(z, count): return [7]  {comment}")
        plan = plan_of(SPEC)
        front, search = plan.units
        with write_store(Folder("store"), plan.manifest, told.append) as store:
            store.add(search, [1], jobs.identify(search, jobs.load_front(front, None, None)))
    assert [notice.partition(",")[0] for notice in told] == ['"installed:pick" has changed']
