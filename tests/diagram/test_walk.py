"""Aimed walks in several parameters.

The flat states of the driven cavity have a cusp at delta = sqrt(3). At delta = 3 and F = 2 there
are three, with |A|^2 the roots of I (1 + (3 - I)^2) = 4. The range of F stops short of the darkest
one's fold, at 2.26, so the way to the brightest leads through smaller detunings.
"""

import time

import numpy as np
import pytest
import yaml
from helpers import ROOT, cavity, cli, finish, start

import cgle_petsc as cgle
from cgle_petsc.cli._main import main

AT = cavity(3, 2, L=0.5)
DARK, _, BRIGHT = np.sort(np.roots([1, -6, 10, -4]))


def intensity(orbit):
    return abs(orbit.field([0], [0])[0, 0]) ** 2


@pytest.fixture
def ends(tmp_path):
    for name, square in (("dark", DARK), ("bright", BRIGHT)):
        flat = np.full(8, 2 / (1 + 1j * (3 - square)))
        cgle.save(cgle.from_field(flat, AT), tmp_path / f"{name}.h5")
    return tmp_path / "dark.h5", tmp_path / "bright.h5"


def replayed(folder, study, max_step):
    recipe = max(
        folder.glob("recipes/*"),
        key=lambda file: intensity(cgle.load(folder / "orbits" / f"{file.stem}.h5")),
    )
    out = folder.with_name(f"replay-{max_step}")
    cgle.run_study(study(f"{recipe.read_text()}max_step: {max_step}\n"), out)
    return cgle.load(next(out.glob("*/end.h5")))


@pytest.mark.slow
def test_a_walk_goes_from_one_sheet_of_a_cusp_to_the_other(ends, study, tmp_path):
    vary = {"F": (1.2, 2.1), "delta": (1, 3.2)}
    found = cgle.explore_from(ends[0], tmp_path / "out", vary=vary, aim=ends[1], minutes=2)
    assert found.finished and "reached by continuation" in found.verdict
    for max_step in (0.5, 0.03):
        end = replayed(tmp_path / "out", study, max_step)
        assert (end.parameters, intensity(end)) == (AT, pytest.approx(BRIGHT))


def test_a_walk_that_has_no_way_says_how_near_it_came(ends, tmp_path):
    vary = {"F": (1.98, 2.02), "delta": (2.95, 3.05)}
    found = cgle.explore_from(ends[0], tmp_path / "out", vary=vary, aim=ends[1], minutes=0.05)
    assert not found.finished and "The nearest point is" in found.verdict


@pytest.mark.slow
def test_a_walk_is_killed_and_goes_on_over_ranks(tmp_path):
    *_, end = cgle.follow(cgle.load(1), R=31, nu=-6, mu=4)
    orbit = cgle.converge(end.orbit)
    words = "explore 1 --vary R 12 35 --vary nu -8 -5 --vary mu 3 6 --collect R=31 --collect nu=-6"
    words += f" --collect mu=4 --phi {orbit.phi} --S {orbit.S} --T {orbit.T} --out {tmp_path}"
    process, deadline = start(*words.split()), time.monotonic() + 120
    while sum(file.read_bytes().count(b"\n") for file in tmp_path.glob("pieces/*")) < 2:
        assert process.poll() is None and time.monotonic() < deadline
        time.sleep(0.002)
    process.kill()
    finish(process)
    done = cli(*words.split(), ranks=2)
    assert (done.returncode, done.stdout.count("reached by continuation")) == (0, 1)
    found = [cgle.compare(cgle.load(file), orbit).relation for file in tmp_path.glob("orbits/*.h5")]
    assert "same" in found


def test_a_walk_may_aim_at_a_period_alone(tmp_path):
    words = "explore 1 --vary R 12 20 --vary mu 3 6 --T 0.02 --minutes 2 --out"
    assert main([*words.split(), str(tmp_path)]) == 0
    periods = [cgle.load(file).T for file in tmp_path.glob("orbits/*.h5")]
    assert pytest.approx(0.02, rel=1e-3) in periods


@pytest.mark.slow
def test_seed_6_is_connected_to_the_papers_row_6(study, tmp_path):
    legs = yaml.safe_load((ROOT / "configs" / "seeds.yaml").read_text())["recipes"][6]
    cgle.run_study(study(f"seeds: 6\nroute: {legs}"), tmp_path / "end")
    vary = {"R": (10, 110), "nu": (-8, -6), "mu": (4, 6)}
    aim = tmp_path / "end" / "seed-06" / "end.h5"
    found = cgle.explore_from(6, tmp_path / "out", vary=vary, aim=aim, minutes=30)
    assert "reached by continuation" in found.verdict


@pytest.mark.slow
def test_a_walk_that_seeks_no_hopf_point_does_not_wander_among_waves(tmp_path):
    vary, aim = {"R": (5, 20), "mu": (3, 6)}, (3, 1, 0.2)
    found = cgle.explore_from(1, tmp_path, vary=vary, aim=aim, minutes=0.2, branch_points="none")
    assert "The nearest point" in found.verdict and "frequency" not in found.verdict
