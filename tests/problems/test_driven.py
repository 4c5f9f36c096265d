"""Driven cavities, against closed forms, plain simulation and values from outside the project.

Those were computed by dense Newton and time integration on 256 points.
"""

from dataclasses import replace
from functools import cache
from itertools import islice

import numpy as np
import pytest
from helpers import CAVITY, SOLITON, cavity, peak, soliton

import cgle_petsc as cgle
from cgle_petsc.fields._resolution import fitted
from cgle_petsc.flow._grid import grid_for
from cgle_petsc.problems._resolve import solve_in
from cgle_petsc.solvers._floquet import spectrum
from cgle_petsc.solvers._newton import Solver
from cgle_petsc.symmetry._symmetry import standard_form

EVENTS = cgle.Options(stability="events")
PARAMETRIC = cgle.Equation({"A": "-(g + i)", "A_xx": "i", "|A|^2 A": "2i", "A*": "-i*h"}, 30)
X = np.arange(256) * 30 / 256


def events(start, options=EVENTS, **goal):
    return (point for point in cgle.follow(start, options=options, **goal) if point.event)


def pump(delta, intensity):
    return np.sqrt(intensity * (1 + (delta - intensity) ** 2))


@cache
def hopf():
    return next(events(soliton(), F=3.6))


@cache
def breather():
    *_, end = cgle.follow(cgle.switch(hopf())[0], F=3.8)
    return cgle.converge(end.orbit)


def split_step(A, delta, F, time, steps, d3=0, speed=0):
    """Strang's scheme along the last axis, with the drive in the linear part."""
    k = 2 * np.pi * np.fft.fftfreq(A.shape[-1], 30 / A.shape[-1])
    rate = -(1 + 1j * (delta + k**2 + d3 * k**3 - speed * k))
    h, rest = time / steps, F / (1 + 1j * delta)
    for _ in range(steps):
        A = A * np.exp(0.5j * h * np.abs(A) ** 2)
        A = rest + np.fft.ifft(np.exp(h * rate) * np.fft.fft(A - rest))
        A = A * np.exp(0.5j * h * np.abs(A) ** 2)
    return A


def test_the_flat_state_folds_where_its_cubic_does():
    flat = cgle.plane_wave(cavity(4, 1), 0)
    assert (flat.frequency, flat.speed) == (0, 0)
    assert pump(4, peak(flat)) == pytest.approx(1, abs=1e-12)
    folds = [point.orbit for point in events(flat, cgle.Options(), F=5)]
    expected = pump(4, (8 + np.array([-1, 1]) * np.sqrt(13)) / 3)
    assert [fold.parameters.F for fold in folds] == pytest.approx(expected, abs=1e-7)
    assert pytest.approx(expected[1], abs=1e-7) == cgle.converge(folds[1]).parameters.F
    with pytest.raises(cgle.InputError):
        cgle.plane_wave(cavity(4, 1), 1)


def test_the_flat_state_is_modulated_at_the_closed_form_thresholds():
    found = [
        point.orbit.parameters.F for point in events(cgle.plane_wave(cavity(1, 0.5), 0), F=1.1)
    ]
    shifted = 1 + (2 * np.pi * np.arange(1, 20) / 30) ** 2
    shifted = shifted[shifted**2 > 3]
    expected = np.sort(pump(1, (2 * shifted - np.sqrt(shifted**2 - 3)) / 3))
    assert len(found) > 1 and found == pytest.approx(expected[expected < 1.1], abs=1e-6)


def test_an_injected_laser_unlocks_into_flat_travelling_and_standing_oscillations():
    equation = cgle.Equation({"A": "g + i", "A_xx": 0.05, "|A|^2 A": -1, 1: "F"})
    flat, uneven = islice(events(cgle.plane_wave(equation.at(g=-0.3, F=0.2), 0), g=0.5), 2)
    for point, damping in ((flat, 0), (uneven, 0.05)):
        assert point.orbit.parameters.g - damping == pytest.approx(2 * peak(point.orbit), abs=1e-7)
    firsts = [*cgle.switch(flat), *cgle.switch(uneven)]
    assert sorted(p.orbit.frequency is None for p in firsts) == [False, True, True]
    x = np.arange(32) * np.pi / 16
    for first in firsts:
        *_, end = cgle.follow(first, g=0.2)
        orbit = cgle.converge(end.orbit)
        A = cgle.integrate(orbit.field(x, [0])[0], [0, 2], orbit.parameters)
        assert np.abs(A - orbit.field(x, [0, 2])).max() < 1e-5 < np.abs(A[1] - A[0]).max() / 100
        assert (cgle.stability(orbit).unstable_dimension == 0) == (first is firsts[0])


def test_the_soliton_and_its_hopf_point():
    stability = cgle.stability(soliton())
    assert (stability.unstable_dimension, stability.certain) == (0, True)
    # The reference's 256 points are good to 1e-5.
    assert peak(soliton()) == pytest.approx(15.721593, abs=1e-5)
    assert hopf().event.kind == "hopf"
    assert pytest.approx(3.523452, abs=1e-5) == hopf().orbit.parameters.F
    assert abs(hopf().stability.growth_rates[0].imag) == pytest.approx(6.593153, abs=1e-5)


def test_a_stored_fold_of_solitons_is_refined_and_left_on_the_side_it_was_heading(tmp_path):
    fold = next(events(soliton(), cgle.Options(), F=2))
    cgle.save(fold.orbit, tmp_path / "fold.h5")
    refined = cgle.converge(cgle.load(tmp_path / "fold.h5"))
    assert pytest.approx(fold.orbit.parameters.F, abs=1e-5) == refined.parameters.F
    *_, there = cgle.follow_event(fold, delta=6)
    *_, back = cgle.follow_event(there, delta=7)
    assert pytest.approx(refined.parameters.F, abs=1e-4) == back.orbit.parameters.F
    for start in (fold, back, refined):
        *_, low = cgle.follow(start, F=3, direction="up")
        assert cgle.stability(low.orbit).unstable_dimension == 1


def test_the_breather_is_what_a_plain_simulation_repeats():
    orbit = breather()
    assert (orbit.phi, orbit.T) == pytest.approx((0, 0.98943), abs=2e-5)
    power = 30 * (np.abs(orbit.field(X, np.linspace(0, orbit.T, 600))) ** 2).mean(axis=1)
    assert (power.min(), power.max()) == pytest.approx((16.413, 23.914), abs=1e-3)
    A = orbit.field(X, [0])[0]
    coarse, fine = (split_step(A, 7, 3.8, orbit.T, steps) for steps in (1000, 2000))
    assert np.abs((4 * fine - coarse) / 3 - A).max() < 1e-3


def test_the_breather_has_the_multipliers_of_a_plain_simulation():
    orbit, stability = breather(), cgle.stability(breather())
    assert (stability.unstable_dimension, stability.certain) == (0, True)
    A, kicks = orbit.field(X, [0]), 1e-7 * np.vstack([np.zeros(256), np.eye(256), 1j * np.eye(256)])
    after = split_step(A + kicks, 7, 3.8, orbit.T, 500)
    change = (after[1:] - after[0]) / 1e-7
    dense = np.linalg.eigvals(np.hstack([change.real, change.imag]))
    dense = dense[np.argsort(-np.abs(dense))]
    assert dense[:2] == pytest.approx([1, 1], abs=5e-3)  # the shifts in x and t
    apart = dense[2:][np.abs(dense[2:]) > 1.1 * np.exp(-orbit.T)]  # from the high modes' circle
    assert len(apart) and abs(stability.multipliers[0]) == pytest.approx(abs(apart[0]), abs=5e-3)
    assert all(np.abs(stability.multipliers - each).min() < 5e-3 for each in apart)


@pytest.mark.slow
def test_the_breather_stays_when_the_modes_and_the_time_steps_are_doubled():
    orbit, subspace = standard_form(breather())
    space = fitted(orbit, subspace, 1e-6)
    with Solver() as solver:
        finer = solve_in(solver, orbit, replace(space, Nx=2 * space.Nx, Nt=2 * space.Nt))[0]
    assert pytest.approx(orbit.T, abs=1e-6) == finer.T
    grid = grid_for(orbit, 1e-4)
    leading = cgle.stability(breather()).multipliers[0]
    for other in (replace(grid, basis=grid.basis.scaled(2)), replace(grid, steps=2 * grid.steps)):
        found = spectrum(orbit, other).stability().multipliers
        assert np.abs(found).max() == pytest.approx(abs(leading), abs=1e-3)


def test_third_order_dispersion_makes_the_soliton_drift():
    equation = cgle.Equation({**CAVITY, "A_xx": "i", "A_xxx": "d3"}, 30)
    wave = cgle.from_field(SOLITON, equation.at(delta=4, F=2.2, d3=0.02))
    assert (abs(wave.speed), wave.frequency) == pytest.approx((0.0899776, 0), abs=1e-7)
    assert not cgle.symmetries(wave)
    rate = cgle.stability(wave).growth_rates[0]
    assert (rate.real, abs(rate.imag)) == pytest.approx((-0.27689, 3.76361), abs=1e-5)
    later = cgle.integrate(wave.field(X, [0])[0], [0, 2], wave.parameters)[-1]
    assert np.abs(later - wave.field(X - 2 * wave.speed, [0])[0]).max() < 1e-4


@pytest.mark.slow
def test_a_drifting_breather_has_the_multiplier_of_a_plain_simulation():
    equation = cgle.Equation({**CAVITY, "A_xx": "i", "A_xxx": "d3"}, 30)
    wave = cgle.from_field(SOLITON, equation.at(delta=7, F=3, d3=0.02))
    *_, end = cgle.follow(cgle.switch(next(events(wave, F=4)))[0], F=3.9)
    found = cgle.stability(orbit := cgle.converge(end.orbit))
    A, kicks = orbit.field(X, [0]), 1e-7 * np.vstack([np.zeros(256), np.eye(256), 1j * np.eye(256)])
    after = split_step(A + kicks, 7, 3.9, orbit.T, 1000, 0.02, ((orbit.S + 15) % 30 - 15) / orbit.T)
    change = (after[1:] - after[0]) / 1e-7
    dense = np.sort(np.abs(np.linalg.eigvals(np.hstack([change.real, change.imag]))))[::-1]
    # The first two are those of the shifts in x and t.
    assert found.certain and abs(found.multipliers[0]) == pytest.approx(dense[2], abs=5e-3)


def test_advection_changes_only_the_speed():
    equation = cgle.Equation({**CAVITY, "A_xx": "i", "A_x": "v"}, 30)
    wave = cgle.from_field(SOLITON, equation.at(delta=7, F=3, v=2.5))
    assert (wave.speed, peak(wave)) == pytest.approx((-2.5, peak(soliton())), abs=1e-6)
    ours, theirs = (cgle.stability(each).growth_rates[0] for each in (wave, soliton()))
    assert (ours.real, abs(ours.imag)) == pytest.approx((theirs.real, abs(theirs.imag)), abs=1e-5)
    *_, still = cgle.follow(wave, v=0)
    assert still.orbit.speed == pytest.approx(0, abs=1e-6)


def tabled(top):
    m = np.arange(-top, top + 1)
    return cgle.Equation(CAVITY, 30, symbol=(m, -1j * (2 * np.pi * m / 30) ** 2)).at(delta=7, F=3)


def test_a_table_of_the_polynomial_gives_its_soliton_and_is_stored_with_it(tmp_path):
    wave = cgle.from_field(SOLITON, tabled(200))
    assert np.abs(wave.field(X, [0]) - soliton().field(X, [0])).max() < 1e-9
    ours, theirs = (cgle.stability(each).growth_rates[0] for each in (wave, soliton()))
    assert ours.real == pytest.approx(theirs.real, abs=1e-7)
    cgle.save(wave, tmp_path / "wave.h5")
    assert cgle.load(tmp_path / "wave.h5").parameters == wave.parameters != tabled(199)
    with pytest.raises(cgle.InputError, match="beyond the table"):
        cgle.from_field(SOLITON, tabled(40))


def parametric_soliton(h, sign):
    root = sign * np.sqrt(h * h - 0.09)
    a = np.sqrt(1 + root)
    field = 1.05 * a / np.cosh(a * (X - 15)) * np.sqrt((root - 0.3j) / h)
    wave = cgle.from_field(field, PARAMETRIC.at(g=0.3, h=h))
    assert peak(wave) == pytest.approx(a * a, abs=1e-5)
    return wave


def test_the_parametric_solitons_meet_in_a_fold():
    short = parametric_soliton(0.35, -1)
    assert cgle.stability(short).unstable_dimension == 1
    _, *points = cgle.follow(short, h=0.36, direction="down")
    (fold,) = (point.orbit for point in points if point.event)
    assert fold.parameters.h == pytest.approx(0.3, abs=1e-6)
    assert peak(points[-1].orbit) == pytest.approx(1 + np.sqrt(0.36**2 - 0.09), abs=1e-3)


def test_the_taller_parametric_soliton_has_a_hopf_point():
    point = next(events(parametric_soliton(0.35, 1), h=0.39))
    assert point.orbit.parameters.h == pytest.approx(0.381062, abs=2e-6)
    assert abs(point.stability.growth_rates[0].imag) == pytest.approx(1.343630, abs=2e-6)
    (born,) = cgle.switch(point)
    assert (np.sin(born.orbit.phi), born.orbit.T) == pytest.approx((0, 4.676), abs=0.05)


@pytest.mark.parametrize("seed", range(3))
def test_a_driven_soliton_is_the_same_in_any_units(seed):
    a, x, t = 10 ** np.random.default_rng(seed).uniform(-9, 9, 3)
    terms = {"A": f"-(1 + 7i)/{t}", "A_xx": 1j * x * x / t, "|A|^2 A": 1j / a / a / t, 1: "F"}
    at = cgle.Equation(terms, 30 * x).at(F=3 * a / t)
    wave = cgle.from_field(1.02 * a * soliton().field(X, [0])[0], at)
    assert abs(wave.field([0], [0])[0, 0] / a) ** 2 == pytest.approx(peak(soliton()), abs=1e-5)
    point = next(events(wave, F=3.6 * a / t))
    assert point.orbit.parameters.F * t / a == pytest.approx(3.523452, abs=1e-5)


@pytest.mark.slow
def test_a_chaotic_cavity_has_two_neutral_exponents_and_a_flat_one_none():
    calm = cgle.lyapunov(cavity(1, 0.5, 10), time=40)
    assert (calm.positive, calm.neutral, calm.exponents[0]) == (0, [], pytest.approx(-1, abs=0.1))
    wild = cgle.lyapunov(cavity(1, 4, 8), time=40)
    assert wild.positive > 0 and len(wild.neutral) == 2
