import importlib
import pkgutil
from pathlib import Path

from helpers import ENVIRONMENT, cli
from numba.core.dispatcher import Dispatcher

import cgle_petsc
from cgle_petsc.model._compiled import _SHARED

SCRIPT = """
import sys
import numpy as np
{}
from cgle_petsc.model._space import scatter
out = np.ones(2, complex)
scatter(np.array([2j]), np.array([0]), np.array([3.0]), np.array([1]), out)
print(out.imag)
"""
NO_FOLDER = """
from numba.core import caching
def refuse(_): raise PermissionError
caching._CacheLocator.ensure_cache_path = refuse
"""


def test_no_compiled_function_calls_one_of_a_file_that_its_cache_ignores():
    """numba's cache would go on with the old code after that file has changed."""
    calls = []
    for info in pkgutil.walk_packages(cgle_petsc.__path__, "cgle_petsc."):
        names = vars(importlib.import_module(info.name))
        for caller in (each.py_func for each in names.values() if isinstance(each, Dispatcher)):
            used = [caller.__globals__.get(name) for name in caller.__code__.co_names]
            calls += [(caller, each.py_func) for each in used if isinstance(each, Dispatcher)]
    assert calls
    foreign = {Path(b.__code__.co_filename).name for a, b in calls if a.__module__ != b.__module__}
    assert foreign <= set(_SHARED)


def test_an_emptied_cache_or_none_at_all_only_costs_time(tmp_path):
    environment = {**ENVIRONMENT, "NUMBA_CACHE_DIR": str(tmp_path)}
    for change in ("", "", NO_FOLDER):
        done = cli(script=SCRIPT.format(change), environment=environment)
        assert (done.stdout, done.stderr) == ("[0. 6.]\n", "")
        files = list(tmp_path.rglob("*.nb?"))
        assert len(files) >= 2
        for file in files:
            file.write_bytes(b"")
