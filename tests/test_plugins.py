import sys

import pytest

from kpi import InputError
from kpi.plugins import load_plugin


@pytest.mark.parametrize(
    ("source", "remedy"),
    [
        (None, "install the module or run from its folder"),
        ("def f(:", r"unloadable.py, line 1\)\). Correct that line"),
        ("x = 1\ny = z", r"NameError.*Correct line 2 of .*unloadable.py"),
        ("\n\nimport absent_package", r"absent_package.*Install what line 3 of .*unloadable.py"),
        ("raise SystemExit(2)", "under `if __name__"),
    ],
)
def test_a_module_that_cannot_be_imported_gets_the_remedy_for_its_cause(
    source, remedy, tmp_path, monkeypatch
):
    if source:
        (tmp_path / "unloadable.py").write_text(source)
    monkeypatch.syspath_prepend(tmp_path)
    with pytest.raises(InputError, match=remedy):
        load_plugin("unloadable:f")


def test_the_module_that_hides_the_users_file_is_named(tmp_path, monkeypatch):
    (tmp_path / "platform.py").write_text("def mine(): pass")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    with pytest.raises(InputError, match="rename your own file") as refusal:
        load_plugin("platform:mine")
    assert sys.modules["platform"].__file__ in str(refusal.value)
