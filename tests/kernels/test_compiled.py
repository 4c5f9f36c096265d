import importlib
import pkgutil
from pathlib import Path

import pytest
from helpers import ENVIRONMENT, cli
from numba.core.dispatcher import Dispatcher

import cgle_petsc

SCRIPT = """
import sys
import numpy as np
{}
from cgle_petsc.kernels._modes import scatter
out = np.ones(2, complex)
scatter(np.array([2j]), np.array([0]), np.array([3.0]), np.array([1]), out)
print(out.imag)
"""
NO_MODULE = "sys.modules['cgle_petsc.kernels._code_cache'] = None"  # as if its imports had failed
NO_ATTRIBUTE = "import numba.core.caching; del numba.core.caching.Cache.__init__"
NO_FOLDER = """
from numba.core import caching
def refuse(_): raise PermissionError
caching._CacheLocator.ensure_cache_path = refuse
"""


def test_all_compiled_code_is_in_the_folder_that_its_cache_watches():
    folders = set()
    for info in pkgutil.walk_packages(cgle_petsc.__path__, "cgle_petsc."):
        for each in vars(importlib.import_module(info.name)).values():
            if isinstance(each, Dispatcher):
                folders.add(Path(each.py_func.__code__.co_filename).parent.name)
    assert folders == {"kernels"}


@pytest.mark.parametrize("change", [NO_MODULE, NO_ATTRIBUTE])
def test_a_change_in_the_private_parts_of_numba_only_costs_time(tmp_path, change):
    environment = {**ENVIRONMENT, "NUMBA_CACHE_DIR": str(tmp_path)}
    done = cli(script=SCRIPT.format(change), environment=environment)
    assert done.stdout == "[0. 6.]\n" and not list(tmp_path.rglob("*.nb?"))


def test_an_emptied_cache_or_none_at_all_only_costs_time(tmp_path):
    environment = {**ENVIRONMENT, "NUMBA_CACHE_DIR": str(tmp_path)}
    for change in ("", "", NO_FOLDER):
        done = cli(script=SCRIPT.format(change), environment=environment)
        assert done.stdout == "[0. 6.]\n"
        files = list(tmp_path.rglob("*.nb?"))
        assert len(files) == 1
        for file in files:
            file.write_bytes(b"")


def test_a_second_run_compiles_nothing(tmp_path):
    environment = {**ENVIRONMENT, "NUMBA_CACHE_DIR": str(tmp_path)}
    said = [cli(script=SCRIPT.format(""), environment=environment).stderr for _ in range(2)]
    assert "Compiling" in said[0] and not said[1]


KERNEL = """
from cgle_petsc.kernels._compiled import compiled
@compiled()
def scaled(x):
    return {} * x
"""
CALL = """
import os, sys
sys.dont_write_bytecode = True
sys.path.insert(0, os.getcwd())
from kernel import scaled
{}
print(scaled(1.0), "loaded" if scaled.stats.cache_hits else "compiled")
"""
# Room for an index, but not for machine code.
FULL_DISK = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (3000, 3000))"


def call(folder, change="", **environment):
    environment["NUMBA_CACHE_DIR"] = str(folder / "cache")
    done = cli(script=CALL.format(change), cwd=folder, environment=environment)
    assert ("Compiling" in done.stderr) == ("compiled" in done.stdout)
    return done.stdout.strip()


def test_a_failed_write_never_brings_back_the_code_of_an_older_source(tmp_path):
    (tmp_path / "kernel.py").write_text(KERNEL.format(2))
    assert call(tmp_path) == "2.0 compiled"
    (tmp_path / "kernel.py").write_text(KERNEL.format(30))
    assert call(tmp_path, FULL_DISK) == "30.0 compiled"
    assert len([file for file in (tmp_path / "cache").rglob("*") if file.is_file()]) == 1
    assert [call(tmp_path), call(tmp_path)] == ["30.0 compiled", "30.0 loaded"]


@pytest.mark.slow
def test_processors_keep_their_own_code_and_damaged_code_is_not_run(tmp_path):
    (tmp_path / "kernel.py").write_text(KERNEL.format(2))
    assert call(tmp_path) == "2.0 compiled"
    (own,) = (tmp_path / "cache").rglob("*.nbc")
    content = own.read_bytes()
    assert call(tmp_path, NUMBA_CPU_NAME="generic") == "2.0 compiled"
    assert own.read_bytes() == content and len(list(own.parent.iterdir())) == 2
    assert call(tmp_path, NUMBA_CPU_NAME="generic") == call(tmp_path) == "2.0 loaded"
    own.write_bytes(content[:600] + bytes(200) + content[800:])
    assert [call(tmp_path), call(tmp_path)] == ["2.0 compiled", "2.0 loaded"]
