from dataclasses import replace

import numpy as np
import pytest
from helpers import PAPER
from scipy.integrate import solve_ivp

import cgle_petsc as cgle
from cgle_petsc.domain._basis import Basis
from cgle_petsc.equation._equation import terms
from cgle_petsc.fields._orbit import spatial_modes
from cgle_petsc.flow._adams import half_steps
from cgle_petsc.flow._along_orbit import integration_error
from cgle_petsc.flow._stepper import LinearisedStepper, Stepper
from cgle_petsc.kernels._batch import WIDTH, batched, unbatched
from cgle_petsc.kernels._batch_fft import SIZES, multiply_transformed, roots_of_unity, scrambled


def test_the_stepper_converges_at_fourth_order_to_scipy_on_direct_sums():
    state, m = spatial_modes(cgle.load(5), 0, Basis(8))[0], np.arange(-8, 9)

    def rate(_, a):
        cubed = np.convolve(np.convolve(a, a), a[::-1].conj())[16:33]
        return (16 - (1 - 7j) * m**2) * a - (1 + 5j) * cubed

    exact = solve_ivp(rate, (0, 0.05), state, "DOP853", rtol=1e-12, atol=1e-13).y[:, -1]
    coarse, fine = (
        np.abs(Stepper(PAPER, Basis(8), 0.05 / n, -30).advance(state[None], n)[0] - exact).max()
        for n in (100, 200)
    )
    assert fine < 1e-6
    assert 13 < coarse / fine < 19


def test_tangent_rows_are_the_derivative_of_the_flow():
    state = spatial_modes(cgle.load(5), 0, Basis(8))
    v = np.random.default_rng(0).normal(size=(1, 34)).view(complex)
    stepper = Stepper(PAPER, Basis(8), 1e-3, -30)
    expected = (
        stepper.advance(state + 1e-6 * v, 30) - stepper.advance(state - 1e-6 * v, 30)
    ) / 2e-6
    np.testing.assert_allclose(
        stepper.advance(np.vstack([state, v]), 30)[1], expected[0], atol=1e-7
    )


@pytest.mark.parametrize("points", [size for size in SIZES if size <= 1280])
def test_the_product_of_a_batch_is_that_by_numpys_transform(points):
    random = np.random.default_rng(points)
    rows, (a, b) = (random.normal(size=(n, 2 * points)).view(complex) for n in (WIDTH, 2))
    buffer = batched(rows)
    coupling = np.array([a, b])[:, scrambled(points)].copy()
    multiply_transformed(buffer[0], roots_of_unity(points), coupling)
    field = np.fft.ifft(rows, norm="forward")
    expected = np.fft.fft(a * field + b * field.conj())
    np.testing.assert_allclose(unbatched(buffer, WIDTH), expected, atol=1e-12 * points**1.5)


@pytest.mark.parametrize("adams", [False, True])
def test_a_batch_of_perturbations_follows_the_derivative_of_the_flow(adams):
    state, m, h, steps = spatial_modes(cgle.load(5), 0, Basis(8)), np.arange(-8, 9), 1e-4, 200
    v = np.random.default_rng(0).normal(size=(WIDTH + 3, 34)).view(complex)
    fine = Stepper(PAPER, Basis(8), h / 2, -30)
    states = fine.advance(state, 2 * steps, every=1)[:, 0]
    ahead, behind = (fine.advance(state + e * v, 2 * steps, group=1) for e in (1e-6, -1e-6))
    halves = half_steps([0, 70, steps], adams)
    in_frame = states[halves] * np.exp(30j * h * halves / 2)[:, None]
    stepper = LinearisedStepper(terms(PAPER), m, h, -30, halves, in_frame, 40)
    found = stepper.advance(stepper.advance(v, 0, 70), 70, steps)
    np.testing.assert_allclose(found, (ahead - behind) / 2e-6, atol=1e-5)


def test_time_integration_tells_an_orbit_from_a_slightly_wrong_one():
    orbit = cgle.load(12)
    assert integration_error(orbit) < 1e-7
    assert integration_error(replace(orbit, phi=orbit.phi + 1e-3)) > 5e-4
