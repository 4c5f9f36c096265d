"""Orbits that are slow beside the field's own rate, or beside some mode that may grow."""

from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
import pytest

import cgle_petsc as cgle
from cgle_petsc.solvers._stability import agree

EVENTS = cgle.Options(stability="events")
TEXTBOOK = cgle.Equation.named("textbook")


def first_event(start, **target):
    return next(point for point in cgle.follow(start, options=EVENTS, **target) if point.event)


@pytest.mark.parametrize("exponent", [-0.5, 0.5])
def test_a_mode_that_turns_very_fast_keeps_its_nonlinear_loss(exponent):
    """So far from resonance it feels only the mean of the nonlinear term's derivative."""
    orbit, m = cgle.converge(cgle.load(1)), np.arange(-64, 65)
    loss = 2 * np.linalg.norm(orbit.coefficients) ** 2
    band = np.where(abs(m) == 28, m**2 - orbit.R + loss + exponent / orbit.T - 1e5j, 0)
    equation = cgle.Equation(cgle.Equation.named("paper").terms, symbol=(m, band))
    found = cgle.stability(replace(orbit, parameters=equation.at(R=16, nu=-7, mu=5)))
    assert (abs(np.log(abs(found.multipliers)) - exponent) < 5e-3).sum() == 4
    added = found.unstable_dimension - cgle.stability(orbit).unstable_dimension
    assert added == (4 if exponent > 0 else 0)


@cache
def slow_orbit(m, length):
    """The first orbits on the modulations of a plane wave. For m = 1 they travel."""
    wave = cgle.plane_wave(TEXTBOOK.at(b=1.5, c=-0.72, L=50 + 10 * m), m)
    points = cgle.follow(cgle.switch(first_event(wave, L=130))[0], L=130, options=EVENTS)
    hopf = next(point for point in points if point.event and point.event.kind == "hopf")
    *_, end = cgle.follow(cgle.switch(hopf)[0], L=length)
    return cgle.converge(end.orbit)


def test_an_orbit_that_travels_many_lengths_in_a_period_needs_few_harmonics():
    orbit = slow_orbit(1, 78.1)
    assert orbit.S > 8 * 78.1 and (orbit.coefficients != 0).sum(axis=1).max() < 30
    x = np.arange(64) * 78.1 / 64
    later = cgle.integrate(orbit.field(x, [0])[0], [0, 200], orbit.parameters)[-1]
    assert np.abs(later - orbit.field(x, [200])[0]).max() < 1e-6


def test_a_coarse_point_of_a_slow_branch_converges_though_full_steps_overshoot():
    """The period is the one that a branch with a tail of 1e-6 has at these parameters."""
    orbit = cgle.converge(cgle.load(Path(__file__).with_name("slow-coarse.h5")))
    assert pytest.approx(195.52, abs=0.01) == orbit.T
    x = np.arange(128) * 24.2 / 128
    later = cgle.integrate(orbit.field(x, [0])[0], [0, 50], orbit.parameters)[-1]
    assert np.abs(later - orbit.field(x, [50])[0]).max() < 1e-5


@pytest.mark.parametrize(("m", "length"), [(0, 80), (1, 78.1)])
def test_a_slow_orbit_visits_itself(m, length):
    orbit = slow_orbit(m, length)
    t = np.linspace(0, orbit.T, 60)
    field = 1j * orbit.field(np.arange(128) * length / 128 + 3, t)
    assert cgle.visits(field, t, [orbit]).distance.max() < 1e-8


@pytest.mark.parametrize("frequency", [1, 0.1, 0.01])
def test_the_count_of_a_flat_orbit_is_certain_however_small_its_multipliers(frequency):
    equation = cgle.Equation({"A": "1 + i*w", "A_xx": "1 + 10i", "|A|^2 A": -1, 1: "w/10"}, 6)
    guess = cgle.Orbit(equation.at(w=frequency), 0, 0, 2 * np.pi / frequency, [[0, 1]], [0], [0, 1])
    found = cgle.stability(cgle.converge(guess))
    assert found.certain and found.unstable_dimension == 0


@pytest.mark.slow
def test_travelling_orbits_are_followed_back_to_their_hopf_point():
    """Their speed changes far faster than their amplitude, which the residual barely feels."""
    wave = cgle.plane_wave(TEXTBOOK.at(b=-0.373, c=2.638, L=36.7), 0)
    fork = first_event(cgle.switch(first_event(wave, b=-0.47))[0], b=-0.47)
    points = cgle.follow(cgle.switch(fork)[0], b=-0.46, options=EVENTS)
    *_, hopf = (point for point in points if point.event)
    *_, far = cgle.follow(cgle.switch(hopf)[0], b=-0.4555)
    back = first_event(far, b=-0.45, direction="up")
    assert back.event.kind == "hopf"
    assert back.orbit.parameters.b == pytest.approx(hopf.orbit.parameters.b, abs=1e-6)


def test_multipliers_that_are_lost_in_rounding_cast_no_doubt():
    coarse, fine = (cgle.Stability(np.exp(logs), 0, 1e-6) for logs in ([-90.0], [-30.0]))
    assert agree(coarse, fine) and not agree(coarse, cgle.Stability(np.array([0.9]), 0, 1e-6))
