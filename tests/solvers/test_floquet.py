import numpy as np
import pytest
from helpers import PAPER, plane_wave
from scipy.integrate import solve_ivp

import cgle_petsc as cgle
from cgle_petsc.model._orbit import spatial_modes
from cgle_petsc.solvers._floquet import Monodromy


def assert_same_values(ours, expected, tolerance):
    """Each of ours uses up one expected value, so that repeated ones are counted."""
    expected = list(expected)
    for value in ours:
        nearest = int(np.argmin(np.abs(np.array(expected) - value)))
        assert abs(expected.pop(nearest) - value) < tolerance * max(1, abs(value))


@pytest.mark.parametrize(("k", "S"), [(0, 0.0), (1, 0.7), (2, 2.0)])
def test_a_plane_wave_has_its_closed_form_multipliers(k, S):
    """With k = S = 0 every multiplier is double, and Arnoldi sees one copy at a time."""
    wave, expected = plane_wave(PAPER, k, 0.04, S), []
    cubic, diffusion = (1 + 5j) * (16 - k * k), 1 - 7j
    for q in range(-9, 10):
        up, down = diffusion * (q * q + 2 * k * q), diffusion * (q * q - 2 * k * q)
        rates = np.linalg.eigvals(
            [[-up - cubic, -cubic], [-np.conj(cubic), -np.conj(down + cubic)]]
        )
        expected.extend(np.exp(rates * wave.T + 1j * q * S))
    result = cgle.stability(wave)
    assert result.unstable_dimension == (np.abs(expected) > 1 + 1e-9).sum() > 0
    assert_same_values(result.multipliers[:14], expected, 1e-5)


def test_multipliers_are_those_of_a_dense_monodromy_matrix():
    orbit, top = cgle.load(7), 22
    m, size = np.arange(-top, top + 1), 2 * top + 1
    waves = np.exp(1j * np.outer(m, np.arange(96) * 2 * np.pi / 96))

    def rate(t, flat):
        A, v = spatial_modes(orbit, t, top) @ waves, flat.reshape(-1, size)
        V = v @ waves
        cubic = (2 * np.abs(A) ** 2 * V + A**2 * V.conj()) @ waves.conj().T / 96
        return ((16 - (1 - 7j) * m**2) * v - (1 + 5j) * cubic).ravel()

    start = np.eye(2 * size).view(complex).ravel()
    end = solve_ivp(rate, (0, orbit.T), start, "DOP853", [orbit.T], rtol=1e-7, atol=1e-8).y[:, -1]
    matrix = (end.reshape(-1, size) * np.exp(1j * (orbit.phi + m * orbit.S))).view(float)
    result = cgle.stability(orbit)
    assert_same_values([1, 1, 1, *result.multipliers[:12]], np.linalg.eigvals(matrix), 1e-4)
    assert result.neutral_error < 1e-5
    assert result.certain


def test_more_eigenvalues_are_asked_for_until_the_unit_circle():
    monodromy, random = Monodromy(cgle.load(1), 1e-2), np.random.default_rng(0)
    values = np.concatenate([np.repeat(np.linspace(1.5, 9, 20), 3), np.linspace(0, 0.6, 400)])
    basis = np.linalg.qr(random.normal(size=(460, 460)))[0]
    monodromy.matrix = basis * values @ basis.T
    assert monodromy.stability().unstable_dimension == 60


def test_a_multiplier_within_the_error_of_the_circle_makes_the_count_uncertain():
    assert not cgle.Stability(np.array([2, 1.00005, 0.5]), 2, 1e-5).certain
