from dataclasses import replace

import numpy as np
import pytest
from helpers import PAPER, ROOT, plane_wave
from scipy.integrate import solve_ivp

import cgle_petsc as cgle
from cgle_petsc.domain._basis import Basis
from cgle_petsc.fields._orbit import repeated, spatial_modes
from cgle_petsc.flow._grid import Scheme, grid_for
from cgle_petsc.solvers._floquet import spectrum
from cgle_petsc.solvers._product import leading_eigenvalues


def assert_same_values(ours, expected, tolerance):
    """Each of ours uses up one expected value, so that repeated ones are counted."""
    expected = list(expected)
    for value in ours:
        nearest = int(np.argmin(np.abs(np.array(expected) - value)))
        assert abs(expected.pop(nearest) - value) < tolerance * max(1, abs(value))


def plane_wave_multipliers(at, k, T, S):
    cubic, diffusion, found = (1 + 1j * at.mu) * (at.R - k * k), 1 + 1j * at.nu, []
    for q in range(-40, 41):
        up, down = diffusion * (q * q + 2 * k * q), diffusion * (q * q - 2 * k * q)
        rates = np.linalg.eigvals(
            [[-up - cubic, -cubic], [-np.conj(cubic), -np.conj(down + cubic)]]
        )
        found.extend(np.exp(rates * T + 1j * q * S))
    return found


@pytest.mark.parametrize(("k", "S"), [(0, 0.0), (1, 0.7), (2, 2.0)])
def test_a_plane_wave_has_its_closed_form_multipliers(k, S):
    """With k = S = 0 every multiplier is double, and Arnoldi sees one copy at a time."""
    expected = plane_wave_multipliers(PAPER, k, 0.04, S)
    result = cgle.stability(plane_wave(PAPER, k, 0.04, S))
    assert result.unstable_dimension == (np.abs(expected) > 1 + 1e-9).sum() > 0
    assert_same_values(result.multipliers[:14], expected, 1e-5)


@pytest.mark.parametrize(
    ("at", "T", "count"), [(cgle.Parameters(16, -1, 30), 0.02, 42), (PAPER, 1, 8)]
)
def test_modes_that_the_orbit_lacks_and_huge_multipliers_are_counted(at, T, count):
    assert (np.abs(plane_wave_multipliers(at, 0, T, 0.7)) > 1 + 1e-9).sum() == count
    result = cgle.stability(plane_wave(at, 0, T))
    assert (result.unstable_dimension, result.certain) == (count, True)


@pytest.mark.parametrize("periods", [40, 100])
def test_repeating_an_orbit_raises_its_multipliers_to_a_power(periods):
    once, result = cgle.stability(cgle.load(10)), cgle.stability(repeated(cgle.load(10), periods))
    assert (result.unstable_dimension, result.certain) == (3, True)
    assert abs(result.multipliers[0]) > 10 ** (0.4 * periods)
    expected = once.multipliers[:4] ** periods
    np.testing.assert_allclose(np.abs(result.multipliers[:4] / expected), 1, atol=1e-2)


def glide_orbit():
    points = cgle.follow(cgle.load(13), R=19)
    junction = next(p for p in points if p.event and p.event.kind == "symmetry_gained")
    *_, end = cgle.follow(cgle.switch(junction)[-1], R=18.5)
    return cgle.converge(end.orbit)


@pytest.mark.parametrize("number", [7, 9, 15, "reflection-shift"])
def test_multipliers_are_those_of_a_dense_monodromy_matrix(number):
    """With no symmetry, and with each kind that splits the perturbations into sectors."""
    orbit, top = cgle.load(number) if isinstance(number, int) else glide_orbit(), 24
    m, size = np.arange(-top, top + 1), 2 * top + 1
    waves = np.exp(1j * np.outer(m, np.arange(100) * 2 * np.pi / 100))

    def rate(t, flat):
        A, v = spatial_modes(orbit, t, Basis(top)) @ waves, flat.reshape(-1, size)
        V = v @ waves
        cubic = (2 * np.abs(A) ** 2 * V + A**2 * V.conj()) @ waves.conj().T / 100
        return ((orbit.R - (1 - 7j) * m**2) * v - (1 + 5j) * cubic).ravel()

    start = np.eye(2 * size).view(complex).ravel()
    end = solve_ivp(rate, (0, orbit.T), start, "DOP853", [orbit.T], rtol=1e-7, atol=1e-8).y[:, -1]
    matrix = (end.reshape(-1, size) * np.exp(1j * (orbit.phi + m * orbit.S))).view(float)
    result, expected = cgle.stability(orbit), np.linalg.eigvals(matrix)
    assert_same_values([1, 1, 1, *result.multipliers[:12]], expected, 1e-4)
    assert result.unstable_dimension == (np.abs(expected) > 1.001).sum()
    assert result.neutral_error < 1e-5
    assert result.certain


def test_more_eigenvalues_are_asked_for_until_the_unit_circle():
    values = np.concatenate([np.repeat(np.linspace(1.5, 9, 20), 3), np.linspace(0, 0.6, 400)])
    basis = np.linalg.qr(np.random.default_rng(0).normal(size=(460, 460)))[0]
    assert (np.abs(leading_eigenvalues([basis * values @ basis.T])) > 1).sum() == 60


def test_a_product_keeps_its_small_eigenvalues_beside_huge_ones():
    random, diagonal = np.random.default_rng(1), np.array([1e4, -300, 7, 1.001, 0.999, 0.5, 0.1])
    bases = [np.linalg.qr(random.normal(size=(7, 7)))[0] for _ in range(15)]
    triangles = [np.diag(diagonal) + np.tril(random.normal(size=(7, 7)), -1) / 10 for _ in bases]
    factors = [bases[k - 1].T @ triangles[k] @ bases[k] for k in range(15)]
    np.testing.assert_allclose(leading_eigenvalues(factors)[:5], diagonal[:5] ** 15, rtol=1e-7)


def test_a_multiplier_within_the_error_of_the_circle_makes_the_count_uncertain():
    assert not cgle.Stability(np.array([2, 1.00005, 0.5]), 2, 1e-5).certain


def with_fewer_steps(file, share):
    """The spectrum that Adams's scheme is asked for, and the multipliers by Krogstad's."""
    orbit = cgle.load(ROOT / "tests" / "problems" / file)
    grid = grid_for(orbit, 1e-4)
    assert grid.scheme == Scheme.ADAMS
    exact = spectrum(orbit, replace(grid, scheme=Scheme.KROGSTAD)).stability().multipliers
    restarts = tuple(int(share * step) for step in grid.restarts)
    grid = replace(grid, steps=2 * int(share * grid.steps / 2 + 1), restarts=restarts)
    return spectrum(orbit, grid), exact


@pytest.mark.parametrize(("share", "is_kept"), [(0.3, False), (1, True)])
@pytest.mark.parametrize("file", ["slow-crossing.h5", "sharp-fold.h5"])
def test_adams_scheme_is_given_up_if_it_has_too_few_steps(file, share, is_kept):
    found, exact = with_fewer_steps(file, share)
    assert (found.monodromy.grid.scheme == Scheme.ADAMS) == is_kept
    if is_kept:
        values = found.stability().multipliers
        assert_same_values(values[np.abs(values) > 0.03], exact, 0.01)


@pytest.mark.parametrize("share", [0.3, 0.4, 0.5, 0.6, 0.8, 1])
@pytest.mark.parametrize("file", ["slow-crossing.h5", "sharp-fold.h5"])
def test_too_few_steps_invent_no_multiplier(file, share):
    """Adams's scheme does invent some, and the neutral multipliers need not show it."""
    found, exact = with_fewer_steps(file, share)
    assert (np.abs(found.stability().multipliers) > 0.03).sum() == (np.abs(exact) > 0.03).sum()


def test_multipliers_that_overflow_are_told_of():
    """The orbit is flat. Its modes 1 and -1 grow at a rate of nearly 100 for a period of 11."""
    line = "A_t = (r + 0.3*i - |A|^2)*A + 0.1*conj(A) - a*A_xx - A_xxxx"
    zero = cgle.from_field("0", cgle.Equation(line, 2).at(r=-0.5, a=-0.1))
    points = cgle.follow(zero, r=0.1, options=cgle.Options(stability="events"))
    orbit = cgle.switch(next(p for p in points if p.event))[0].orbit
    with pytest.warns(UserWarning, match="would overflow"):
        found = cgle.stability(replace(orbit, parameters=orbit.parameters.moved("a", 20)))
    assert found.unstable_dimension == 4


def test_a_far_sideband_gets_the_modes_that_its_multiplier_needs():
    """The value is that of a dense monodromy matrix from plain NumPy."""
    found = cgle.stability(cgle.load(ROOT / "tests" / "problems" / "far-sideband.h5"))
    assert found.certain and found.unstable_dimension == 3
    assert np.log(found.multipliers[1]) == pytest.approx(0.830914 + 0.248852j, abs=2e-4)


def test_even_a_coarse_grid_has_the_partners_of_a_far_sideband():
    orbit = cgle.load(ROOT / "tests" / "problems" / "far-sideband.h5")
    found = spectrum(orbit, grid_for(orbit, 1e-3)).stability()
    assert np.log(found.multipliers[1]) == pytest.approx(0.830914 + 0.248852j, abs=1e-3)
