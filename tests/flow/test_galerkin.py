import numpy as np
import pytest
from helpers import plane_wave
from scipy.signal import convolve2d

from cgle_petsc import Equation, Parameters, load
from cgle_petsc.domain._subspace import Subspace
from cgle_petsc.equation._equation import terms
from cgle_petsc.fields._orbit import lookup
from cgle_petsc.fields._resolution import fitted
from cgle_petsc.fields._space import Space
from cgle_petsc.flow._galerkin import Galerkin
from cgle_petsc.kernels._threads import set_threads

AT = Parameters(7, -2.5, 1.5)
GENERAL = Equation(
    {
        **{"A": "a", "A_xx": "0.3 + i*b", "A_xxxx": "0.01*a - 0.2i", "A_xxxxxx": "0.001 + 0.002i"},
        **{"|A|^2 A": "0.5 - i*b", "|A|^4 A": "0.02 + 0.01i*a", "|A|^6 A": "-0.001*(1 + i*b^2)"},
    },
    length="L",
).at(a=0.7, b=-1.3, L=5)
# The coefficients of A, A_xx, ... and of |A|^2 A, |A|^4 A, ..., and the length.
WRITTEN_OUT = {
    AT: ([7, 1 - 2.5j], [-1 - 1.5j], 2 * np.pi),
    GENERAL: (
        [0.7, 0.3 - 1.3j, 0.007 - 0.2j, 0.001 + 0.002j],
        [0.5 + 1.3j, 0.02 + 0.007j, -0.001 - 0.00169j],
        5,
    ),
}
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


def evaluated(space, c, at, *generator):
    return Galerkin(space, terms(at).nonlinearity).at(c, terms(at), *generator)


@pytest.mark.parametrize("at", WRITTEN_OUT, ids=["paper", "general"])
@pytest.mark.parametrize(("space", "S"), SPACES)
def test_residual_equals_direct_convolution_sums(space, S, at):
    c, (derivatives, powers, length) = noise(space) / 3, WRITTEN_OUT[at]
    orbit = space.unpack(c, at, 0.4, S, 0.3)
    a, m, n = orbit.coefficients, orbit.m[:, None], orbit.n
    symbol = sum(d * (2j * np.pi * m / length) ** (2 * j) for j, d in enumerate(derivatives))
    direct, power = (1j * (2 * np.pi * n - 0.4 - m * S) / 0.3 - symbol) * a, a
    for j, coefficient in enumerate(powers, 1):
        power = convolve2d(convolve2d(power, a), a[::-1, ::-1].conj())
        direct -= coefficient * power[j * (len(m) - 1) :, j * (len(n) - 1) :][: len(m), : len(n)]
    F = space.unpack(evaluated(space, c, at, 0.4, S, 0.3).residual, at, 0.4, S, 0.3)
    rows, columns = np.nonzero(a)
    ours = lookup(F, orbit.m[rows], orbit.n[columns])
    np.testing.assert_allclose(ours, direct[a != 0], atol=1e-12 * np.abs(direct).max())


@pytest.mark.parametrize("at", WRITTEN_OUT, ids=["paper", "general"])
@pytest.mark.parametrize(("space", "S"), SPACES)
def test_every_derivative_equals_finite_differences(space, S, at):
    c, v = noise(space) / 3, noise(space, 1)

    def F(name, h):
        generator = (
            0.4 + h * (name == "phi"),
            S + h * (name == "S"),
            0.3 * np.exp(h * (name == "T")),
        )
        return evaluated(space, c + h * v * (name == "c"), at, *generator).residual

    point, exact = evaluated(space, c, at, 0.4, S, 0.3), np.empty_like(c)
    point.product(v, exact)
    for name in ("c", "phi", "S", "T"):
        expected = (F(name, 1e-5) - F(name, -1e-5)) / 2e-5
        ours = exact if name == "c" else point.derivative(name)
        assert np.linalg.norm(ours - expected) < 1e-6 * np.linalg.norm(expected), name


def test_a_plane_wave_has_no_residual():
    wave, space = plane_wave(AT, 2, 0.2), Space(8, 8)
    F = evaluated(space, space.pack(wave), AT, wave.phi, wave.S, wave.T).residual
    assert np.abs(F).max() < 1e-13


def test_the_papers_rectangle_has_its_number_of_unknowns():
    assert 2 * Space(128, 128).size + 3 == 32_261


def test_threads_give_the_same_residual():
    space = Space(192, 224, 0, 1, Subspace(parity=1))
    c = noise(space) / 100
    alone = evaluated(space, c, AT, 0.4, np.pi, 0.3).residual
    set_threads(3)
    try:
        shared = evaluated(space, c, AT, 0.4, np.pi, 0.3).residual
    finally:
        set_threads(1)
    np.testing.assert_allclose(shared, alone, atol=1e-11)


@pytest.mark.parametrize("seed", [1, 9, 15])
def test_a_rough_product_errs_by_less_than_the_truncation(seed):
    orbit = load(seed)
    space = fitted(orbit, Subspace(), 1e-4)
    point = evaluated(space, space.pack(orbit), orbit.parameters, orbit.phi, orbit.S, orbit.T)
    v = point.c * noise(space)
    exact, rough = np.empty_like(v), np.empty_like(v)
    point.product(v, exact)
    point.product(v, rough, rough=True)
    assert 0 < np.linalg.norm(rough - exact) < 1e-4 * np.linalg.norm(exact)
