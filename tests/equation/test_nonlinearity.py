"""A `Nonlinearity` gives its term in several forms. Each is held here to its `value`."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import cgle_petsc as cgle
from cgle_petsc.domain._basis import Basis, conjugation_factor, on_grid
from cgle_petsc.domain._ends import RING
from cgle_petsc.domain._subspace import Subspace
from cgle_petsc.equation._equation import terms
from cgle_petsc.fields._space import Space
from cgle_petsc.flow._galerkin import Galerkin
from cgle_petsc.flow._matrix import matrices_about
from cgle_petsc.flow._stepper import velocity

BASE = {"A": "0.7", "A_xx": "1 + 0.5i", "|A|^2 A": "-1 + 0.3i"}
BASIS = Basis(3)
STATE, CHANGE = np.random.default_rng(0).normal(size=(2, 2 * BASIS.size)).view(complex) / 4


@pytest.fixture(params=["|A|^4 A", "|A|^8 A", "conj(A)", "1"])
def parameters(request):
    """A new term joins this list."""
    return cgle.Equation({**BASE, request.param: "g*(-1 + 0.4i)"}).at(g=0.3)


def derivative(parameters):
    ahead, behind = (velocity(parameters, STATE + h * CHANGE) for h in (1e-6, -1e-6))
    return (ahead - behind) / 2e-6


def test_the_galerkin_system_has_the_same_term_and_its_derivative(parameters):
    at, space = terms(parameters), Space(BASIS.size + 1, 1, subspace=Subspace(steady=True))
    point = Galerkin(space, at.nonlinearity).at(STATE, at, 0, 0, 1)
    point.product(CHANGE, product := np.empty_like(CHANGE))
    assert_allclose(-point.residual, velocity(parameters, STATE), atol=1e-12)
    assert_allclose(-product, derivative(parameters), atol=1e-8)


def test_the_matrix_of_a_wave_and_the_table_of_an_orbit_are_its_derivative(parameters):
    at = terms(parameters)
    (matrix,) = matrices_about(STATE[None], at, BASIS.m, np.zeros(BASIS.size))
    assert_allclose((CHANGE.view(float) @ matrix).view(complex), derivative(parameters), atol=1e-8)
    values = on_grid(STATE[None], 32)
    (table,) = at.nonlinearity.coupling_table(values, BASIS.size, np.arange(32), 0j)
    expected = at.nonlinearity.linearisation(values[0], conjugation_factor(BASIS.size, 32))
    assert_allclose(table, expected, atol=1e-12)


def test_it_is_the_same_in_other_units_and_knows_when_it_has_changed(parameters):
    term, other = (terms(each).nonlinearity for each in (parameters, parameters.moved("g", 0.4)))
    assert_allclose(term.scaled(4, 3).value(STATE / 2, RING), term.value(STATE, RING) / 6)
    assert term.scaling_onto(term.scaled(4, 3), 3, 1e-9) == pytest.approx(4)
    assert term.changes(other, 1, 1).any() and term.scaling_onto(other, 1, 1e-9) is None


def test_its_uniform_state_is_a_solution(parameters):
    wave = cgle.plane_wave(parameters, 0)
    state = wave.coefficients[:, 0]
    assert_allclose(velocity(parameters, state), 1j * wave.frequency * state, atol=1e-10)
