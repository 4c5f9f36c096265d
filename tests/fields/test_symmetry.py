import numpy as np
import pytest
from helpers import PAPER, element_defect, plane_wave

import cgle_petsc as cgle
from cgle_petsc.data._paper import ROWS
from cgle_petsc.domain._subspace import Subspace
from cgle_petsc.fields._orbit import reflected, repeated, shifted, with_generator
from cgle_petsc.fields._resolution import fitted
from cgle_petsc.fields._space import Space
from cgle_petsc.symmetry._compare import generator_distance
from cgle_petsc.symmetry._names import parse_subspace, subspace_name
from cgle_petsc.symmetry._symmetry import describe, is_single_frequency, standard_form


def moved(orbit, random):
    """The same group orbit, at a random place and with other multiples of 2 pi in (phi, S)."""
    orbit = shifted(orbit, *random.uniform(-7, 7, 3))
    turns = 2 * np.pi * random.integers(-2, 3, 2)
    return with_generator(orbit, orbit.phi + turns[0], orbit.S + turns[1])


def assert_elements_fix(orbit):
    for symmetry in cgle.symmetries(orbit):
        sign = 1 if symmetry.centre is None else -1
        assert symmetry.defect < 1e-7
        assert (
            element_defect(orbit, orbit, symmetry.theta, sign, symmetry.sigma, symmetry.tau) < 1e-6
        )


@pytest.mark.parametrize("number", ROWS)
def test_seeds_have_the_symmetries_of_table_2_wherever_they_sit(number):
    orbit = moved(cgle.load(number), np.random.default_rng(number))
    assert describe(cgle.symmetries(orbit)) == ROWS[number].symmetry[0]
    assert_elements_fix(orbit)


@pytest.mark.parametrize(
    ("name", "drift"),
    [
        ("odd", 1),
        ("L/3 even", 1),
        ("L/2 even", 1),
        ("l=2 L/2 even odd", 2),
        ("l=3 L/2", 1),
        ("reflection-shift", 0),
        ("L/3 reflection-shift", 2),
        ("l=2 reflection-shift", 2),
    ],
)
@pytest.mark.parametrize("repeats", [1, 3])
def test_symmetries_built_into_a_random_field_are_found(name, drift, repeats):
    random, subspace = np.random.default_rng(1), parse_subspace(name)
    space = Space(10 * subspace.stride, 8, 1, drift, subspace)
    c = random.normal(size=2 * space.size).view(complex)
    field = space.unpack(c, PAPER, 0.8, drift * np.pi / subspace.stride, 0.1)
    field = moved(repeated(field, repeats), random)
    assert subspace_name(subspace) == name
    assert describe(cgle.symmetries(field)) == name + " T/3" * (repeats > 1)
    assert_elements_fix(field)
    standard, found = standard_form(field)
    kept = np.linalg.norm(fitted(standard, found, 0).pack(standard))
    assert kept == pytest.approx(np.linalg.norm(c), rel=1e-12)


@pytest.mark.parametrize("times", [2, 37, 74])
def test_any_number_of_repeats_is_seen_through(times):
    orbit = cgle.load(1)
    long = repeated(orbit, times)
    assert f"T/{times}" in describe(cgle.symmetries(long)).split()
    assert cgle.compare(orbit, long).relation == "same"


def test_a_nearly_symmetric_orbit_shows_its_defect():
    (nearly,) = (s for s in cgle.symmetries(cgle.load(2), tolerance=0.4) if s.kind == "even")
    assert nearly.defect > abs(cgle.load(2).S - np.pi)


@pytest.mark.parametrize("seed", range(30))
def test_comparison_is_invariant_under_the_group(seed):
    random = np.random.default_rng(seed)
    number = seed % 15 + 1
    first, other = moved(cgle.load(number), random), cgle.load(number)
    space = fitted(other, Subspace(), 1e-5)
    other = space.unpack(space.pack(other), other.parameters, other.phi, other.S, other.T)
    if number in (3, 9, 15):  # the twisted shift gives another generator
        turn = 2 * np.pi / (3 if number == 9 else 2)
        other = with_generator(other, other.phi + turn, other.S + turn)
    mirrored = seed >= 15
    other = moved(repeated(reflected(other) if mirrored else other, random.integers(1, 4)), random)
    result = cgle.compare(first, other)
    conjugate = mirrored and "even" not in ROWS[number].symmetry[0]
    assert result.relation == ("conjugate" if conjugate else "same")
    element = result.theta, -1 if conjugate else 1, result.sigma, result.tau
    assert element_defect(first, other, *element) < 1e-4
    assert generator_distance(other, *ROWS[number].start) < 2e-4
    assert cgle.compare(first, moved(cgle.load(number % 15 + 1), random)).relation == "distinct"


def test_equal_generators_do_not_make_orbits_the_same():
    orbit = cgle.load(5)
    twisted = orbit.coefficients * np.exp(0.05j * orbit.m[:, None] ** 2)
    other = cgle.Orbit(orbit.parameters, orbit.phi, orbit.S, orbit.T, twisted, orbit.m, orbit.n)
    assert cgle.compare(orbit, other).relation == "distinct"


def test_single_frequency_solutions_are_known_by_the_rank_of_their_tangents():
    assert is_single_frequency(plane_wave(PAPER, 1, 0.1))
    assert not is_single_frequency(cgle.load(1))
