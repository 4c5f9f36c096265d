import numpy as np
import pytest
from helpers import plane_wave
from scipy.signal import convolve2d

from cgle_petsc.model._equation import Parameters
from cgle_petsc.model._galerkin import Galerkin
from cgle_petsc.model._orbit import lookup
from cgle_petsc.model._space import Space, Subspace
from cgle_petsc.model._threads import set_threads

AT = Parameters(7, -2.5, 1.5)
SPACES = [
    (Space(8, 8), 0.9),
    (Space(12, 6, centre=3, drift=1), 2.9),
    (Space(18, 8, -2, 3, Subspace(3, 2)), 2.9),
    (Space(8, 8, 1, 1, Subspace(parity=1)), np.pi),
    (Space(8, 8, 1, 0, Subspace(parity=-1)), 0),
    (Space(8, 8, 0, 2, Subspace(parity=1, glide=True)), 2 * np.pi),
    (Space(16, 8, 0, 2, Subspace(2, 1, 1)), np.pi),
    (Space(16, 8, 0, 2, Subspace(2, 1, 1, glide=True)), np.pi),
    (Space(24, 8, 2, 3, Subspace(3, 0, 1)), np.pi),
]


def noise(space, seed=0):
    return np.random.default_rng(seed).normal(size=2 * space.size).view(complex)


@pytest.mark.parametrize(("space", "S"), SPACES)
def test_residual_equals_direct_convolution_sums(space, S):
    c = noise(space)
    orbit = space.unpack(c, AT, 0.4, S, 0.3)
    a, m, n = orbit.coefficients, orbit.m[:, None], orbit.n
    cubed = convolve2d(convolve2d(a, a), a[::-1, ::-1].conj())
    cubed = cubed[len(m) - 1 : 2 * len(m) - 1, len(n) - 1 : 2 * len(n) - 1]
    linear = 1j * (2 * np.pi * n - 0.4 - m * S) / 0.3 - AT.R + m**2 * (1 + 1j * AT.nu)
    direct = (linear * a + (1 + 1j * AT.mu) * cubed)[a != 0]
    F = space.unpack(Galerkin(space).residual(c, AT, 0.4, S, 0.3), AT, 0.4, S, 0.3)
    rows, columns = np.nonzero(a)
    ours = lookup(F, orbit.m[rows], orbit.n[columns])
    np.testing.assert_allclose(ours, direct, atol=1e-12 * np.abs(direct).max())


@pytest.mark.parametrize(("space", "S"), SPACES)
def test_every_derivative_equals_finite_differences(space, S):
    c, v, galerkin = noise(space), noise(space, 1), Galerkin(space)
    point = {"R": AT.R, "nu": AT.nu, "mu": AT.mu, "phi": 0.4, "S": S, "T": 0.3}

    def F(name, h):
        values = [value + h * (key == name) for key, value in point.items()]
        moved = c + h * {"c": v, "amplitude": c}.get(name, 0)
        return galerkin.residual(moved, Parameters(*values[:3]), *values[3:])

    for name in (*point, "c", "amplitude"):
        expected = (F(name, 1e-5) - F(name, -1e-5)) / 2e-5
        F(name, 0)
        ours = np.empty_like(c)
        galerkin.product(v, ours)
        ours = ours if name == "c" else galerkin.derivative(name)
        assert np.linalg.norm(ours - expected) < 1e-7 * np.linalg.norm(expected), name


def test_a_plane_wave_has_no_residual():
    wave, space = plane_wave(AT, 2, 0.2), Space(8, 8)
    F = Galerkin(space).residual(space.pack(wave), AT, wave.phi, wave.S, wave.T)
    assert np.abs(F).max() < 1e-13


def test_the_papers_rectangle_has_its_number_of_unknowns():
    assert 2 * Space(128, 128).size + 3 == 32_261


def test_threads_give_the_same_residual():
    space = Space(192, 224, 0, 1, Subspace(parity=1))
    c = noise(space) / 100
    alone = Galerkin(space).residual(c, AT, 0.4, np.pi, 0.3)
    set_threads(3)
    try:
        shared = Galerkin(space).residual(c, AT, 0.4, np.pi, 0.3)
    finally:
        set_threads(1)
    np.testing.assert_allclose(shared, alone, atol=1e-11)
