"""Imports point down the list of packages in docs/contributing.md, and never in a circle."""

import ast
import re
from graphlib import TopologicalSorter
from importlib.util import resolve_name

from helpers import ROOT, cli

LAYERS = [
    "cli",
    "_api",
    "report",
    "jobs",
    "config",
    "store",
    "readers",
    "search",
    "diagram",
    "problems",
    "solvers",
    "flow",
    "symmetry",
    "fields",
    "equation",
    "domain",
    "kernels",
    "data",
]


def imports():
    """The package's own modules that each one names, wherever in the file it does."""
    files = {
        ".".join(f.relative_to(ROOT).with_suffix("").parts): f
        for f in ROOT.glob("cgle_petsc/**/*.py")
    }
    found = {}
    for module, file in files.items():
        found[module] = set()
        for node in ast.walk(ast.parse(file.read_text())):
            if isinstance(node, ast.ImportFrom) and node.level:
                base = resolve_name(
                    "." * node.level + (node.module or ""), module.rpartition(".")[0]
                )
                found[module] |= {
                    base,
                    *(f"{base}.{alias.name}" for alias in node.names),
                } & files.keys()
    return found


def package(module):
    return module.split(".")[1]


def test_no_import_is_circular():
    graph = imports()
    assert len(list(TopologicalSorter(graph).static_order())) == len(graph) > 100


def test_imports_point_down_and_the_core_knows_no_equation():
    for module, named in imports().items():
        below = {package(each) for each in named} & set(LAYERS)
        if package(module) == "continuation":
            assert not below, module
        elif package(module) in LAYERS:
            assert below <= set(LAYERS[LAYERS.index(package(module)) :]), module


def test_converging_a_seed_loads_none_of_the_libraries_that_it_does_not_need():
    script = "import sys, cgle_petsc as c; c.converge(c.load(1)); print(*sys.modules)"
    loaded = set(cli(script=script).stdout.split())
    heavy = {"scipy.optimize", "scipy.interpolate", "pydantic", "rich", "pandas", "matplotlib"}
    assert "h5py" in loaded and not loaded & heavy


def test_only_the_group_and_the_search_for_symmetries_ask_what_the_ends_and_the_turns_are():
    questions = r"\.(rotates|translates|reflects|has_sign|is_ring|are_nodes)\b|ends\.parity"
    files = ROOT.glob("cgle_petsc/**/*.py")
    asking = [file for file in files if re.search(questions, file.read_text())]
    others = {file.name for file in asking if file.parent.name not in ("domain", "symmetry")}
    assert len(asking) > 1 and others == {"_invariance.py"}
