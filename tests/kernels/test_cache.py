import ast
import errno
import importlib.util
import os
import runpy
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from numba import types
from numba.core import caching

import kpi
from kpi.kernels import cache_files
from kpi.kernels.jit import kernel

PACKAGE = Path(kpi.__file__).parent


@pytest.fixture
def new_kernel(tmp_path, monkeypatch):
    """Each call gives the kernel as a new process finds it: with nothing compiled in memory."""
    (tmp_path / "doubling.py").write_text("def double(x):\n    return 2 * x\n")
    spec = importlib.util.spec_from_file_location("doubling", tmp_path / "doubling.py")
    module = importlib.util.module_from_spec(spec)
    monkeypatch.setitem(sys.modules, "doubling", module)
    spec.loader.exec_module(module)
    return lambda: kernel(module.double)


def files_of(compiled):
    return sorted(Path(compiled.stats.cache_path).glob("doubling.double-*"))


def test_a_compiled_kernel_is_loaded_the_next_time(new_kernel):
    assert new_kernel()(2) == 4
    again = new_kernel()
    assert again(3) == 6
    assert (len(again.stats.cache_hits), len(again.stats.cache_misses)) == (1, 0)


def test_a_kernel_called_from_python_is_loaded_when_asked_for_by_signature(new_kernel):
    new_kernel()(0.5)
    again = new_kernel()
    assert again.compile(types.float64(types.float64))(0.25) == 0.5
    assert (len(again.stats.cache_hits), len(again.stats.cache_misses)) == (1, 0)


def test_workers_that_save_at_the_same_moment_keep_their_own_code(new_kernel):
    for_integers, for_floats = new_kernel(), new_kernel()
    folder = Path(for_integers.stats.cache_path)
    for_integers(2)
    # The second worker sees nothing of the first, whose files then land on top of its own.
    hidden = folder.rename(folder.with_name("hidden"))
    for_floats(0.25)
    shutil.copytree(hidden, folder, dirs_exist_ok=True)

    later = new_kernel()
    assert (later(3), later(0.75)) == (6, 1.5)
    assert len(later.stats.cache_hits) == 2


@pytest.mark.parametrize("kept_bytes", [0, 100])
def test_a_file_that_was_cut_short_is_compiled_again(new_kernel, kept_bytes):
    first = new_kernel()
    first(2)
    (path,) = files_of(first)
    path.write_bytes(path.read_bytes()[:kept_bytes])
    assert new_kernel()(3) == 6
    assert path.stat().st_size > kept_bytes


def test_a_file_with_a_zeroed_block_is_compiled_again(new_kernel):
    first = new_kernel()
    first(2)
    (path,) = files_of(first)
    whole = path.read_bytes()
    assert len(whole) > 4096
    for start in range(0, len(whole), 4096):
        path.write_bytes(whole[:start] + bytes(4096) + whole[start + 4096 :])
        again = new_kernel()
        assert again(3) == 6
        assert not again.stats.cache_hits
    mended = new_kernel()
    assert mended(4) == 8
    assert mended.stats.cache_hits


def _classes_vanish(monkeypatch):
    monkeypatch.delitem(sys.modules, "kpi.kernels.cache")
    monkeypatch.delattr(caching, "FunctionCache")


def _a_method_is_renamed(monkeypatch):
    monkeypatch.setattr(caching.Cache, "load_overload", caching.Cache._load_overload)
    monkeypatch.delattr(caching.Cache, "_load_overload")


@pytest.mark.parametrize("change", [_classes_vanish, _a_method_is_renamed])
def test_plain_numba_caches_once_its_private_classes_change(new_kernel, monkeypatch, change):
    new_kernel()
    change(monkeypatch)
    first = new_kernel()
    assert first(2) == 4
    (index,) = Path(first.stats.cache_path).glob("*.nbi")
    assert cache_files.source_digest("doubling") in index.name


def test_a_cache_that_breaks_in_use_costs_only_the_compiling(new_kernel, monkeypatch):
    monkeypatch.setattr(caching.Cache, "_index_key", lambda self: None)
    assert new_kernel()(2) == 4


def test_a_change_reaches_its_own_folder_and_those_above(tmp_path):
    folders = ("kernels", "problems", "evolution")
    for folder in folders:
        (tmp_path / folder).mkdir()
    copy = shutil.copy(cache_files.__file__, tmp_path / "kernels")

    def digests():
        source_digest = runpy.run_path(str(copy))["source_digest"]
        return [source_digest(f"kpi.{folder}.any") for folder in folders]

    before = digests()
    (tmp_path / "problems" / "new.py").write_text("LIMIT = 1")
    assert [old != new for old, new in zip(before, digests(), strict=True)] == [False, True, True]


def test_a_full_disk_costs_only_the_cache(new_kernel, monkeypatch):
    def fill_the_disk(path, content):
        path.touch()
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    monkeypatch.setattr(Path, "write_bytes", fill_the_disk)
    compiled = new_kernel()
    assert compiled(2) == 4
    assert files_of(compiled) == []


def test_an_upgrade_reaches_a_kernel_whose_own_file_is_unchanged(tmp_path):
    shutil.copytree(PACKAGE, tmp_path / "kpi", ignore=shutil.ignore_patterns("__pycache__"))
    kernels = tmp_path / "kpi/kernels"
    (kernels / "outer.py").write_text(
        "from kpi.kernels.jit import kernel\nfrom kpi.kernels.limit import LIMIT\n"
        "@kernel\ndef limit():\n    return LIMIT\n"
    )
    script = "from kpi.kernels.outer import limit; print(limit(), limit.stats.cache_path)"
    for limit in ("1", "22"):
        (kernels / "limit.py").write_text(f"LIMIT = {limit}")
        printed = subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path, text=True)
        answer, folder = printed.strip().split(maxsplit=1)
        assert answer == limit
        assert len(list(Path(folder).glob("*outer.limit-*"))) == 1


EVERY_METHOD_AND_SURVIVAL = """
import sys, numpy, kpi
from kpi.evolution.algorithms.catalogue import SURVIVALS
from kpi.methods.catalogue import METHODS

for m in (2, 5):
    points = numpy.random.default_rng(m).random((6000, m))
    for name, method in METHODS.items():
        if method.only_objectives in (None, m):
            print(kpi.find_knees(points, method=name, device="cpu").indices)
for name in SURVIVALS:
    print(kpi.evolve("local-PMOP1-m3", survival=name, seed=1, generations=5).f.sum())
print("numba.np.linalg" in sys.modules)
"""


def test_cached_kernels_run_without_setting_up_the_compiler():
    command = [sys.executable, "-c", EVERY_METHOD_AND_SURVIVAL]
    *answers, _ = subprocess.check_output(command, text=True).splitlines()
    assert subprocess.check_output(command, text=True).splitlines() == [*answers, "False"]


def test_every_kernel_is_in_a_folder_whose_changes_the_cache_notices():
    folders = {
        path.relative_to(PACKAGE).parts[0]
        for path in PACKAGE.rglob("*.py")
        for node in ast.walk(ast.parse(path.read_bytes()))
        if isinstance(node, ast.ImportFrom) and node.module == "kpi.kernels.jit"
    }
    assert folders <= set(cache_files.COMPILED_FOLDERS)
