"""A field has settled only on a solution that it cannot leave."""

from itertools import islice

import numpy as np
import pytest
from helpers import cavity

import cgle_petsc as cgle
from cgle_petsc.config._field import state_of
from cgle_petsc.search._settling import _stays_on, settled_orbit, simulated_orbits
from cgle_petsc.solvers._newton import Solver


def settled(parameters, field):
    said = []
    with Solver() as solver:
        orbit = settled_orbit(solver, parameters, state_of(field, parameters), said.append)
    assert not any("warning" in line for line in said)
    return orbit


def test_a_chaotic_field_has_not_settled_on_the_unstable_orbit_that_it_passes():
    terms = {"A": 0.25, "A_xx": "0.9025*(0.25 + i)", "|A|^2 A": "-0.25 + i"}
    at = cgle.Equation(terms, np.pi, "zero-flux").at()
    with Solver() as solver:
        start = state_of("1 + 0.02*cos(x)", at)
        found = simulated_orbits(solver, at, start, lambda _: None, (None, 60))
        orbits = list(islice(filter(None, found), 3))
    assert [cgle.stability(orbit).unstable_dimension > 0 for orbit in orbits] == [True] * 3


def test_a_field_that_lingers_on_an_unstable_wave_is_followed_until_it_leaves():
    """The wave m = 1 is past the Eckhaus limit R = 2.5, and a sideband grows very slowly."""
    at = cgle.Parameters(2.3, 0, 0)
    assert cgle.stability(cgle.plane_wave(at, 1)).unstable_dimension
    orbit = settled(at, "sqrt(1.3)*exp(i*x) + 1e-11")
    np.testing.assert_allclose(abs(orbit.field([0, 1], [0])), np.sqrt(2.3), atol=1e-8)


@pytest.mark.parametrize(("growth", "stays"), [(10, False), (50, True)])
def test_an_unstable_wave_holds_a_field_that_outstays_its_rounding_errors(growth, stays):
    wave = cgle.plane_wave(cgle.Parameters(2.3, 0, 0), 1)
    times = np.linspace(0, growth / cgle.stability(wave).growth_rates[0].real, 20)
    states = np.tile([1e-17, 0, np.sqrt(1.3) + 0j], (20, 1))
    assert _stays_on(wave, states, times) == stays


def test_an_empty_cavity_settles_on_its_flat_state():
    square = abs(settled(cavity(1, 0.9, 8), "0").field([0], [0])[0, 0]) ** 2
    assert square * (1 + (1 - square) ** 2) == pytest.approx(0.9**2)


def test_a_tiny_field_with_gain_is_not_said_to_decay():
    orbit = settled(cgle.Parameters(0.5, 0, 0), "1e-100")
    assert abs(orbit.field([0], [0])[0, 0]) ** 2 == pytest.approx(0.5)
