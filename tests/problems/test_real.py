"""Real fields.

The Kuramoto-Sivashinsky orbits are those of Cvitanović, Davidchack and Siminos (arXiv:0709.2944),
and their exponents those of Ding and Cvitanović (arXiv:1406.4885).
"""

from functools import cache

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import cgle_petsc as cgle

FLAME = cgle.Equation.named("kuramoto-sivashinsky").at(L=22)
# Fields near two orbits, to one decimal, and a time a little above each period.
STARTS = {
    "relative": (
        "0.6 1.1 0.1 -1.4 -2.1 -1.7 -0.9 -0.4 0 0.3 0.8 1.6 "
        "2.1 1.4 -0.4 -1.5 -1.2 0 1.2 1.6 0.8 -0.6 -1.1 -0.5",
        19,
    ),
    "reflected": (
        "-2.5 -2 -1 -0.4 -0.2 -0.3 -0.4 -0.2 0.4 1.3 1.9 1.4 "
        "-0.3 -1.6 -1.6 -0.8 0 0.4 0.7 1.2 2 2.3 1 -1.3",
        26,
    ),
}


@cache
def flame(name):
    text, time = STARTS[name]
    start, t = np.array(text.split(), float), np.linspace(0, time, 100)
    u = cgle.integrate(start - start.mean(), t, FLAME)
    assert u.dtype == float
    return cgle.from_trajectory(u, t, FLAME, T_min=0.7 * time, T_max=time)[0]


def exponents(orbit):
    found = cgle.stability(orbit)
    assert found.certain
    return np.log(np.abs(found.multipliers)) / orbit.T


def test_the_shortest_relative_orbit_of_the_flame():
    orbit = flame("relative")
    assert (orbit.T, abs((orbit.S + 11) % 22 - 11)) == pytest.approx((16.3148, 2.8634), abs=1e-4)
    assert exponents(orbit)[:2] == pytest.approx([0.32791, -0.13214], abs=2e-5)


def test_the_flames_orbit_that_repeats_up_to_a_reflection():
    orbit = flame("reflected")
    assert pytest.approx(10.2529, abs=1e-4) == orbit.T / 2
    assert [each.kind for each in cgle.symmetries(orbit)] == ["reflection_shift"]
    assert exponents(orbit)[:2] == pytest.approx([0.03321, 0.03321], abs=2e-5)


def test_a_mean_is_held_and_only_carries_the_flame_along():
    orbit, x, t = flame("relative"), np.arange(48) * 22 / 48, np.linspace(0, 19, 100)
    u = cgle.integrate(orbit.field(x, [0])[0] + 0.25, t, FLAME)
    moved = cgle.from_trajectory(u, t, FLAME, T_min=14, T_max=19)[0]
    assert moved.field(x, [0, 3]).mean(axis=1) == pytest.approx(0.25, abs=1e-9)
    assert pytest.approx(0.25 * orbit.T, abs=1e-4) == (moved.S - orbit.S) % 22
    assert exponents(moved)[:3] == pytest.approx(exponents(orbit)[:3], abs=2e-5)


def test_only_real_perturbations_count():
    """The rate comes from a dense matrix, outside the project."""
    start, line = "1.2*tanh(x)*tanh(5 - x)*tanh(10 - x)", "u_t = 0.5*u + u_xx + u^3 - u^5"
    front = cgle.from_field(start, cgle.Equation(line, 10, "zero", real=True).at())
    found = cgle.stability(front)
    assert (found.unstable_dimension, found.certain) == (1, True)
    assert found.growth_rates[0] == pytest.approx(0.013247, abs=1e-6)


@pytest.mark.parametrize("suffix", ["npz", "mat", "nc", "csv"])
def test_a_real_field_goes_out_and_comes_back(tmp_path, suffix):
    parameters = cgle.Equation("u_t = 2*u + u_xx - u^3", np.pi, "zero", real=True).at()
    wave = cgle.from_field("sin(x)", parameters)
    cgle.save(wave, file := tmp_path / f"field.{suffix}", t=[0])
    assert b"imag" not in file.read_bytes()
    assert cgle.compare(cgle.from_field(file, parameters), wave, tolerance=1e-6).relation == "same"


def test_a_complex_field_is_refused():
    with pytest.raises(cgle.InputError, match="must be real"):
        cgle.integrate("exp(2i*pi*x/22)", [0, 1], FLAME)


def test_a_third_derivative_disperses_as_well_as_a_second():
    k, x = 2 * np.pi * np.fft.rfftfreq(128, 20 / 128), np.arange(128) * 20 / 128

    def velocity(_, u):
        return np.fft.irfft((1j * k**3 - 0.5) * np.fft.rfft(u) - 3j * k * np.fft.rfft(u**2))

    start = 2 / np.cosh(x - 10) ** 2
    exact = solve_ivp(velocity, [0, 0.1], start, "DOP853", rtol=1e-10, atol=1e-12).y[:, -1]
    equation = cgle.Equation("u_t = -0.5*u - u_xxx - 6*u*u_x", length=20, real=True)
    assert cgle.integrate(start, [0, 0.1], equation.at())[-1] == pytest.approx(exact, abs=1e-7)
