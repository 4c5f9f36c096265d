"""Branches whose invariants run together are told apart by their fields."""

from functools import cache

import numpy as np
import pytest
from helpers import ROOT, SOLITON, cavity

import cgle_petsc as cgle
from cgle_petsc.report._shared import shared_paths
from cgle_petsc.store._results import Results


def test_the_unstable_soliton_is_not_taken_for_the_stable_one(tmp_path):
    source = ROOT / "configs" / "breather.yaml"
    found = cgle.explore_from(
        source, tmp_path, vary={"F": (2.2, 4.9)}, T_max=0.5, collect={"F": 4.9}
    )
    x = np.linspace(0, 10, 2001)
    lower, upper = sorted(found.orbits, key=lambda wave: np.abs(wave.field(x, [0])).max())
    assert found.finished and list(found.branches.ends) == ["range, range"]
    assert np.abs(lower.field(x, [0])).max() == pytest.approx(2.93, abs=5e-3)
    assert [cgle.stability(wave).unstable_dimension for wave in (lower, upper)] == [1, 2]


@cache
def pairs():
    """Two bound states of a long ring, whose powers agree to four digits."""
    at = cavity(1.8, 1.25, 60)
    flat = cgle.plane_wave(at, 0).coefficients.item()
    shapes = (f"sech(1.3*(x - {half})) + sech(1.3*(x + {half}))" for half in (5.5, 8.9))
    fields = (
        cgle.integrate(f"{flat} + (1.2 + 1.4i)*({shape})", [0, 60], at, tolerance=1e-4)
        for shape in shapes
    )
    return [cgle.from_field(field[-1], at) for field in fields]


@pytest.mark.slow
def test_two_bound_states_are_two_branches(tmp_path):
    settings = {"vary": {"F": (1.24, 1.26)}, "branch_points": "none", "collect": {"F": 1.26}}
    found = cgle.explore_from(pairs(), tmp_path, **settings)
    assert found.finished and list(found.branches.ends) == ["range, range"] * 2
    assert cgle.compare(*found.orbits).relation == "distinct"


def test_two_sources_on_one_branch_give_it_once(tmp_path):
    sources = [cgle.from_field(SOLITON, cavity(7, F, 10)) for F in (2.7, 3.2)]
    found = cgle.explore_from(sources, tmp_path, vary={"F": (2.5, 3.4)}, branch_points="none")
    assert found.finished and list(found.branches.ends) == ["range, range"]


@pytest.mark.slow
def test_a_report_says_of_no_two_bound_states_that_they_share_their_path(study, tmp_path):
    for name, wave in zip("ab", pairs(), strict=True):
        cgle.save(wave, tmp_path / f"{name}.h5")
    cgle.save(wave, tmp_path / "c.h5")
    cgle.run_study(study("seeds: [a.h5, b.h5, c.h5]\nroute: {F: 1.26}"), tmp_path / "out")
    shared = shared_paths(Results(tmp_path / "out").seeds)
    assert [(each.first, each.second) for each in shared] == [("b", "c")]


def test_a_faint_branch_that_is_met_from_both_ends_is_listed_once(tmp_path):
    wave = cgle.plane_wave(cgle.Equation.named("textbook").at(b=2, c=-0.49, L=200), 0)
    found = cgle.explore_from(wave, tmp_path, vary={"c": (-0.506, -0.49)}, T_max=10)
    assert list(found.branches.symmetry) == [
        *("plane wave m=0", "wave even", "wave L/2 even", "wave")
    ]
    assert found.finished and "closed loop" not in set(found.branches.ends)
    assert "At 1 Hopf point the orbits begin past the period 10;" in found.verdict
    assert "Branches that pass" not in found.verdict


def test_a_loosely_bound_pair_is_followed_both_ways(tmp_path):
    """Its separation is nearly neutral, so the source is solved again before a step succeeds."""
    source = ROOT / "tests" / "diagram" / "loose-pair.h5"
    settings = {"vary": {"F": (2.455, 2.465)}, "collect": {"F": 2.46}, "branch_points": "none"}
    found = cgle.explore_from(source, tmp_path, **settings)
    assert found.finished and list(found.branches.ends) == ["range, range"]


def test_a_branch_goes_on_past_a_fold_and_the_value_of_its_source(tmp_path):
    terms = {"A": "-(1 + 2.819i)", "A_xx": 1j, "A_xxxx": -0.00986j, "|A|^2 A": 1j, "1": "F"}
    at = cgle.Equation(terms, length=4.89).at(F=1.596)
    field = cgle.integrate(
        "0.178 - 0.503i + (2.249 + 0.762i)*sech(1.679*x)", [0, 30], at, tolerance=1e-3
    )
    settings = {"vary": {"F": (1.117, 1.915)}, "collect": {"F": 1.596}, "branch_points": "none"}
    found = cgle.explore_from(cgle.from_field(field[-1], at), tmp_path, **settings)
    assert found.finished and list(found.branches.ends) == ["range, range"]
    assert len(found.orbits) == 2


def test_a_branch_is_not_known_past_the_end_of_its_last_piece(tmp_path):
    """On so short a ring, the two solitons at one pump have all but the same power."""
    source = cgle.from_field(SOLITON, cavity(5.149, 2.173, 4.02))
    settings = {"vary": {"F": (1.521, 2.608)}, "collect": {"F": 2.173}, "branch_points": "none"}
    found = cgle.explore_from(source, tmp_path / "out", **settings)
    assert found.finished and (found.points.F == 2.608).sum() == 2
