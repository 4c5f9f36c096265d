from itertools import islice

import numpy as np
import pytest
from helpers import PAPER

import cgle_petsc as cgle
from cgle_petsc.domain._basis import Basis
from cgle_petsc.domain._subspace import Subspace
from cgle_petsc.fields._orbit import repeated, spatial_modes
from cgle_petsc.search._aimed import random_state
from cgle_petsc.search._harvest import Patch, patches
from cgle_petsc.search._marquardt import descend
from cgle_petsc.search._shooting import Gaps, Guess, Shooter
from cgle_petsc.symmetry._names import parse_subspace


@pytest.mark.parametrize("name", ["none", "odd", "l=2 reflection-shift"])
@pytest.mark.parametrize("segments", [1, 3])
def test_the_jacobian_agrees_with_differences(name, segments):
    random, subspace = np.random.default_rng(0), parse_subspace(name)
    states = np.array([random_state(PAPER, subspace, Basis(7), random) for _ in range(segments)])
    gaps = Gaps(
        Shooter(PAPER, subspace, Basis(7), 60), Guess(states, 1, 0, 0.06), np.array([2, 1, 0.05])
    )
    x, v = gaps.start, random.normal(size=len(gaps.start))
    v[-2] *= name != "odd"
    expected = (gaps.residual(x + 1e-6 * v) - gaps.residual(x - 1e-6 * v)) / 2e-6
    np.testing.assert_allclose(gaps.jacobian(x) @ v, expected, atol=1e-5)


def test_a_long_perturbed_orbit_is_closed_again():
    orbit, random = cgle.load(9), np.random.default_rng(0)
    long = repeated(orbit, 5)
    states = spatial_modes(long, np.arange(4) * long.T / 4, Basis(18))
    states *= 1 + 0.01 * random.normal(size=states.shape)
    shooter = Shooter(PAPER, Subspace(), Basis(18), 8)
    guess, mismatch = shooter.improve(Guess(states, long.phi, long.S, 1.01 * long.T), 1e-8, 20)
    assert mismatch < 1e-8
    assert cgle.compare(orbit, shooter.orbit(guess)).relation == "same"


def test_descent_follows_a_curved_valley_and_ends_where_there_is_no_root():
    def valley(x):
        return np.array([10 * (x[1] - x[0] ** 2), 1 - x[0]])

    steps = descend(valley, lambda x: np.array([[-20 * x[0], 10], [-1, 0]]), np.array([-1.2, 1]), 1)
    assert list(islice(steps, 12))[-1][0] == pytest.approx([1, 1])
    rootless = list(descend(lambda x: x**2 + 1, lambda x: 2 * x[None], np.ones(1), 1))
    assert rootless[-1][1] == pytest.approx(1)


def test_the_search_starts_short_and_moves_to_where_the_new_orbits_are():
    field, visited = patches(PAPER, parse_subspace("even"), (0.02, 1)), []
    assert (field[0].periods[0], field[-1].periods[1]) == pytest.approx((0.02, 1))
    for _ in range(300):
        visited.append(max(field, key=Patch.promise))
        visited[-1].record(int(visited[-1] is field[-2]))
    assert visited[0] is field[0]
    assert sum(patch is field[-2] for patch in visited[-100:]) > 90


def test_a_tiny_least_period_adds_no_work():
    assert patches(PAPER, Subspace(), (1e-9, 1)) == patches(PAPER, Subspace(), (0.3 / 16, 1))
