"""Bounded domains, against closed forms, the periodic domain, and finite differences."""

from dataclasses import replace

import numpy as np
import pandas
import pytest
from helpers import CAVITY, summary

import cgle_petsc as cgle
from cgle_petsc.cli._main import main

TERMS = {"A": "R", "A_xx": "1 + i*nu", "|A|^2 A": "-(1 + i*mu)"}
EVENTS = cgle.Options(stability="events")


def between(ends, length, R):
    return cgle.Equation(TERMS, length, ends=ends).at(R=R, nu=-7, mu=5)


@pytest.mark.parametrize("length", [np.pi, 2.5])
def test_the_uniform_wave_loses_one_dimension_at_a_time(length):
    start = cgle.plane_wave(between("zero-flux", length, 0.5), 0)
    events = [point for point in cgle.follow(start, R=12, options=EVENTS) if point.event]
    expected = 50 / 68 * (np.arange(1, 9) * np.pi / length) ** 2
    assert [p.orbit.R for p in events] == pytest.approx(expected[expected < 12], abs=1e-7)
    assert [p.event.unstable_after for p in events] == list(range(1, len(events) + 1))
    *_, end = cgle.follow(cgle.switch(events[0])[0], R=1.1 * expected[0])
    slopes = np.diff(end.orbit.field([0, 1e-6, length - 1e-6, length], [0])[0])[::2] / 1e-6
    assert np.abs(slopes).max() < 1e-4 and end.orbit.speed == 0


def test_half_of_seed_10_counts_only_the_perturbations_that_obey_the_walls():
    whole = cgle.converge(cgle.load(10))
    half = cgle.converge(replace(whole, parameters=between("zero-flux", np.pi, 16)))
    stability = cgle.stability(half)
    assert (stability.unstable_dimension, cgle.stability(whole).unstable_dimension) == (2, 3)
    assert stability.multipliers[:2] == pytest.approx([-2.6122, 2.3762], abs=2e-4)
    x, t = np.linspace(0, np.pi, 65), np.linspace(0, 1.7 * half.T, 60)
    A = cgle.integrate(half.field(x, [0])[0], t, half.parameters)
    assert np.abs(A - half.field(x, t)).max() < 1e-3
    assert cgle.compare(cgle.from_trajectory(A, t, half.parameters)[0], half).relation != "distinct"


@pytest.mark.parametrize("periods", [0.3, 0.9, 1.4])
def test_an_orbit_between_walls_is_known_again_at_any_time(periods):
    half = replace(cgle.load(10), parameters=between("zero-flux", np.pi, 16))
    half, x = cgle.converge(half), np.linspace(0, np.pi, 9)
    turns = 2 * np.pi * half.n - half.phi - half.m[:, None] * half.S
    later = replace(half, coefficients=half.coefficients * np.exp(1j * (turns * periods + 2)))
    found = cgle.compare(half, later)
    assert (found.relation, found.tau) == ("same", pytest.approx(periods * half.T))
    assert np.exp(1j * found.theta) * half.field(x, [found.tau]) == pytest.approx(
        later.field(x, [0])
    )


def test_an_exported_orbit_between_walls_is_imported_again(study, tmp_path):
    half = cgle.converge(replace(cgle.load(10), parameters=between("zero-flux", np.pi, 16)))
    x, t = np.linspace(0, np.pi, 65), np.linspace(0, 1.7 * half.T, 60)
    cgle.save(half, tmp_path / "half.npz", x=x, t=t)
    file = study(f"equation: {dict(TERMS, length='pi', ends='zero-flux')}")
    at = ["--equation", str(file), "--parameters", "R=16", "nu=-7", "mu=5"]
    assert main(["import", str(tmp_path / "half.npz"), *at, "--out", str(tmp_path / "out")]) == 0
    assert cgle.compare(cgle.load(tmp_path / "out" / "orbit-0001.h5"), half).relation == "same"


def test_a_driven_field_between_zero_ends_agrees_with_finite_differences():
    at = cgle.Equation({**CAVITY, "A_xx": "i"}, 6, ends="zero").at(delta=1, F=0.8)
    wave = cgle.from_field("F/(1 + i*delta)*sin(pi*x/6)", at)
    x = np.linspace(0, 6, 241)
    A, h = wave.field(x, [0])[0], x[1]
    assert np.abs(A[[0, -1]]).max() < 1e-12
    second = (np.eye(239, k=1) + np.eye(239, k=-1) - 2 * np.eye(239)) / h**2
    A, linear = A[1:-1], 1j * second - (1 + 1j) * np.eye(239)
    assert np.abs(linear @ A + 1j * abs(A) ** 2 * A + 0.8)[20:-20].max() < 0.01
    same, other = linear + np.diag(2j * abs(A) ** 2), np.diag(1j * A * A)
    rates = np.linalg.eigvals(np.block([[same, other], [other.conj(), same.conj()]]))
    leading = cgle.stability(wave).growth_rates[0]
    assert leading.real == pytest.approx(rates.real.max(), abs=1e-3)


def test_what_walls_cannot_hold_is_refused():
    with pytest.raises(cgle.InputError, match="no odd derivative"):
        cgle.Equation({**TERMS, "A_xxx": 1}, 3, ends="zero-flux")
    with pytest.raises(cgle.InputError, match="zero-flux"):
        cgle.Equation(TERMS, 3, ends="open")
    with pytest.raises(cgle.InputError, match="vanish"):
        cgle.from_field(np.ones(33), between("zero", 3, 4))
    with pytest.raises(cgle.InputError):
        cgle.plane_wave(between("zero-flux", 3, 4), 1)


def test_a_study_between_walls_replays_its_recipe(study, tmp_path):
    text = """
equation: {A: R, A_xx: 1 - 7i, "|A|^2 A": -(1 + 5i), length: pi, ends: zero}
parameters: {R: 1.5}
seeds: {profile: 0.8*sin(x)}
route: {R: 4}
"""
    assert main(["run", str(study(text)), "--out", str(tmp_path / "a")]) == 0
    recipe = tmp_path / "a" / "seed-profile" / "recipe.yaml"
    assert main(["run", str(recipe), "--out", str(tmp_path / "b")]) == 0
    first, second = (summary(tmp_path / name)["profile"] for name in "ab")
    assert float(first["frequency"]) == pytest.approx(float(second["frequency"]), abs=1e-8)
    end = cgle.load(recipe.parent / "end.h5")
    assert end.parameters.equation.ends == "zero"
    assert np.abs(end.field([0, np.pi], [0])).max() < 1e-12
    assert main(["verify", str(recipe.parent / "end.h5")]) == 0


def test_symmetries_are_named_as_the_domain_between_the_walls_has_them():
    start = cgle.plane_wave(between("zero-flux", np.pi, 0.5), 0)
    events = [point for point in cgle.follow(start, R=7, options=EVENTS) if point.event]
    assert [point.event.detail for point in events] == ["wave", "wave even", "wave"]
    for point in events:
        field = cgle.switch(point)[0].orbit.field(np.linspace(0, np.pi, 9), [0])[0]
        assert np.allclose(field, field[::-1]) == ("even" in point.event.detail)


MIRRORED = """
equation: {A: R, A_xx: 1 - 7i, "|A|^2 A": -(1 + 5i), length: pi, ends: zero-flux}
parameters: {R: 2.5}
seeds: {plane_wave: 0}
route:
  - {R: 2.941, switch: break, symmetry: %s}
  - {R: 9.96, switch: hopf, symmetry: %s}
  - R: 10.2
"""


@pytest.mark.parametrize("names", [("wave even", "reflection-shift"), ("wave L/2 even", "even")])
def test_an_orbit_that_comes_back_mirrored_says_so_and_has_no_shift(study, tmp_path, names):
    """The second names are those that earlier releases wrote into their recipes."""
    (row,) = cgle.run_study(study(MIRRORED % names), tmp_path / "out").itertuples()
    assert (row.status, row.symmetry) == ("finished", "reflection-shift") and pandas.isna(row.S)
    orbits = cgle.load_branch(seed := tmp_path / "out" / "seed-wave0").dropna(subset="T")
    assert orbits.S.isna().all() and set(orbits.symmetry) == {"reflection-shift"}
    end, x = cgle.load(seed / "end.h5"), np.linspace(0, np.pi, 65)
    A = cgle.integrate(end.field(x, [0])[0], [0, row.T], end.parameters)
    (mirror,) = cgle.symmetries(end)
    assert (mirror.theta, mirror.tau) == pytest.approx((row.phi, row.T))
    assert np.exp(1j * row.phi) * A[1, ::-1] == pytest.approx(A[0], abs=1e-5)
    assert np.abs(np.abs(A[1]) - np.abs(A[0])).max() > 0.01


def test_an_orbit_that_is_its_own_mirror_image_has_no_shift():
    orbit = cgle.converge(replace(cgle.load(10), parameters=between("zero-flux", np.pi, 16)))
    twice = replace(orbit, parameters=between("zero-flux", 2 * np.pi, 16), m=2 * orbit.m)
    whole = cgle.converge(
        replace(twice, T=2 * orbit.T, phi=2 * orbit.phi, S=2 * np.pi, n=2 * orbit.n)
    )
    assert (whole.S, [str(each) for each in cgle.symmetries(whole)]) == (0, ["even"])
