"""Against Table 1 of the paper."""

import re

import h5py
import numpy as np
import pytest
from helpers import ROOT, finish, gap, start

import cgle_petsc as cgle
from cgle_petsc.data._paper import ROWS
from cgle_petsc.domain._subspace import Subspace
from cgle_petsc.fields._resolution import fitted
from cgle_petsc.fields._space import Space
from cgle_petsc.problems._resolve import solve_in
from cgle_petsc.report._paper_tables import matches
from cgle_petsc.solvers._newton import Solver
from cgle_petsc.solvers._vector import Frame
from cgle_petsc.store._results import Results


@pytest.mark.parametrize("number", ROWS)
def test_the_shipped_seeds_are_the_papers(number):
    orbit = cgle.converge(cgle.load(number))
    assert gap(orbit, ROWS[number].start) < 2e-4
    assert cgle.stability(orbit).unstable_dimension == ROWS[number].unstable[0]


@pytest.mark.parametrize(("number", "closest"), [(1, 1.00127), (9, 1.00057)])
def test_the_quick_study_ends_on_the_papers_orbits(quick, number, closest):
    path = quick / f"seed-{number:02d}" / "end.h5"
    assert gap(cgle.load(path), ROWS[number].end) < 2e-4
    with h5py.File(path) as file:
        count = file.attrs["unstable_dimension"]
        assert (file.attrs["R"], count) == (100, ROWS[number].unstable[1])
        assert abs(file["multipliers"][count - 1]) == pytest.approx(closest, abs=1e-5)


@pytest.mark.slow
def test_seed_15_ends_on_the_papers_orbit_where_a_solve_takes_at_most_80_iterations():
    for point in cgle.follow(cgle.load(15), R=100):
        orbit = point.orbit
    orbit = cgle.converge(orbit)
    assert gap(orbit, ROWS[15].end) < 2e-4
    assert cgle.stability(orbit).unstable_dimension == 18
    space = Space(128, 128, fitted(orbit, Subspace(), 1e-4).centre)
    with Solver() as solver:
        x = Frame(space).vector(solve_in(solver, orbit, space)[0])
        right, product = np.random.default_rng(0).normal(size=len(x)), np.empty(len(x))
        problem = solver.pose(Frame(space), orbit.parameters, None)
        before = solver.work.linear_iterations
        problem.system.apply(problem.solve_linear(x, right, 1e-9), product)
        assert len(x) - 1 == 32_261
        assert solver.work.linear_iterations - before <= 80
    assert np.linalg.norm(product - right) <= 1.01e-9 * np.linalg.norm(right)


@pytest.mark.slow
def test_all_15_recipes_replay_and_match_the_rows_that_the_manual_says(tmp_path):
    process = start("run", ROOT / "configs" / "seeds.yaml", "--out", tmp_path, "--threads", 2)
    assert finish(process, 3000).returncode == 0
    manual = (ROOT / "docs" / "paper.md").read_text()
    said = re.findall(r"^\| (\d+) \|.*\| matched[^|]*\|$", manual, re.MULTILINE)
    seeds = Results(tmp_path).seeds
    assert [seed.name for seed in seeds if matches(seed, ROWS[seed.source])] == said
    assert len(said) >= 11
    ends = [seed.summary()["symmetry"] for seed in seeds]
    assert ends == [row.symmetry[2] for row in ROWS.values()]
    assert "leap" not in (tmp_path / "summary.csv").read_text()
    assert not any(
        "navigator takes over" in (seed.folder / "log.txt").read_text() for seed in seeds
    )
