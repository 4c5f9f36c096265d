"""No result may depend on the units of A, x, t or a parameter, or on a term that is all but 0."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

import cgle_petsc as cgle
from cgle_petsc.cli._main import main
from cgle_petsc.problems._verify import verify

EVENTS = cgle.Options(stability="events")
CASES = pytest.mark.parametrize("case", range(4))


class Units:
    """The paper's equation in random ones. The first two cases take the extremes."""

    def __init__(self, case):
        random = np.random.default_rng(case)
        powers = random.choice([-9, 9], 6) if case < 2 else random.uniform(-9, 9, 6)
        self.A, self.x, self.t, self.g, self.b, self.c = (10.0**powers).tolist()
        A, x, t, extra = self.A, self.x, self.t, (0, 1e-9)[case % 2]
        terms = {
            "A": f"g * {1 / self.g / t}",
            "A_xx": f"(1 + i*b/{self.b}) * {x**2 / t}",
            "|A|^2 A": f"-(1 + i*c/{self.c}) * {1 / A**2 / t}",
            "A_xxxx": -extra * x**4 / t,
            "|A|^4 A": extra * (1j - 1) / A**4 / t,
        }
        self.equation = cgle.Equation(terms, 2 * np.pi * x)

    def at(self, R, nu=-7, mu=5):
        return self.equation.at(g=R * self.g, b=nu * self.b, c=mu * self.c)

    def of(self, orbit):
        scaled = {"S": orbit.S * self.x, "T": orbit.T * self.t}
        at, coefficients = self.at(*orbit.parameters.values), orbit.coefficients * self.A
        return replace(orbit, parameters=at, coefficients=coefficients, **scaled)

    def events(self, points):
        return [
            (
                p.event.kind,
                p.event.unstable_after,
                pytest.approx(p.orbit.parameters.g / self.g, abs=1e-3),
            )
            for p in points
            if p.event
        ]


def first_event(points):
    return next(point for point in points if point.event)


@cache
def modulated_wave():
    start = cgle.plane_wave(cgle.Parameters(0.5, -7, 5), 0)
    (first,) = cgle.switch(first_event(cgle.follow(start, R=1, options=EVENTS)))
    return cgle.converge(list(cgle.follow(first, R=2))[-1].orbit)


@CASES
def test_waves_their_events_and_their_curves(case):
    units = Units(case)
    start = cgle.plane_wave(units.at(0.5), 0)
    threshold = first_event(cgle.follow(start, g=units.g, options=EVENTS))
    assert threshold.orbit.parameters.g / units.g == pytest.approx(25 / 34, rel=1e-7)
    for point in cgle.follow_event(threshold, c=3 * units.c):
        g, _, c = point.orbit.parameters.values
        assert g / units.g == pytest.approx(25 / (7 * c / units.c - 1), rel=1e-7)
    (first,) = cgle.switch(threshold)
    wave = cgle.converge(list(cgle.follow(first, g=2 * units.g))[-1].orbit)
    assert wave.frequency * units.t == pytest.approx(modulated_wave().frequency, rel=1e-7)
    assert cgle.compare(wave, units.of(modulated_wave()), tolerance=1e-6).relation == "same"
    rates, expected = (cgle.stability(each).growth_rates[:4] for each in (wave, modulated_wave()))
    np.testing.assert_allclose(rates * units.t, expected, rtol=1e-5)


@CASES
def test_orbits_and_their_multipliers(case, tmp_path):
    units, seed = Units(case), cgle.load(9)
    guess = replace(units.of(seed), T=seed.T * units.t * 1.002)
    orbit = cgle.converge(guess)
    found = orbit.phi, orbit.S / units.x, orbit.T / units.t
    assert found == pytest.approx((seed.phi, seed.S, seed.T), rel=1e-6, abs=1e-6)
    ours, theirs = cgle.stability(orbit), cgle.stability(seed)
    assert (ours.unstable_dimension, ours.certain) == (theirs.unstable_dimension, True)
    np.testing.assert_allclose(abs(ours.multipliers[:8]), abs(theirs.multipliers[:8]), rtol=1e-4)
    for each, status in ((orbit, 0), (guess, 1)):
        cgle.save(each, tmp_path / "orbit.h5")
        assert main(["verify", str(tmp_path / "orbit.h5")]) == status
    moved = replace(orbit, parameters=units.at(16, mu=5.1))
    assert cgle.compare(orbit, moved).relation == "distinct"


@CASES
def test_events_of_orbits_and_their_curves(case):
    units = Units(case)
    start = units.of(cgle.load(9))
    points = list(cgle.follow(start, g=19 * units.g, options=EVENTS))
    assert units.events(points) == [("torus", 4, 16.5008), ("torus", 6, 18.8818)]
    points = list(cgle.follow(points[-1].orbit, g=23 * units.g))
    assert units.events(points) == [("fold", None, 22.155), ("fold", None, 22.0557)]
    *_, end = cgle.follow_event(first_event(points), c=4.9 * units.c)
    assert end.orbit.parameters.g / units.g == pytest.approx(fold_at_mu_4_9(), abs=1e-4)


@cache
def fold_at_mu_4_9():
    *_, start = cgle.follow(cgle.load(9), mu=4.9)
    return cgle.converge(first_event(cgle.follow(start.orbit, R=25)).orbit).R


WEAK = cgle.Equation({"A": -1, "A_xx": 1, "|A|^2 A": "1 + i", "|A|^4 A": "-q"}, length=0.5)


def uniform_guess(q):
    return cgle.Orbit(WEAK.at(q=q), -1.2, 0, 1, np.sqrt([[1.2]]), [0], [0])


def frequency(q):
    return 2 / (1 + np.sqrt(1 - 4 * q))


@pytest.mark.parametrize("q", [1e-2, 1e-6, 1e-8, 0])
def test_a_weak_term_does_not_set_the_scale(q, tmp_path):
    wave = cgle.converge(uniform_guess(q))
    assert wave.frequency == pytest.approx(frequency(q), abs=1e-10)
    for each, status in ((wave, 0), (uniform_guess(q), 1)):
        cgle.save(each, tmp_path / "wave.h5")
        assert main(["verify", str(tmp_path / "wave.h5")]) == status
    A = cgle.integrate(
        wave.field(np.arange(8) / 16, [0])[0], times := np.linspace(0, 1, 9), wave.parameters
    )
    np.testing.assert_allclose(A, wave.field(np.arange(8) / 16, times), atol=1e-6)
    (found,) = cgle.from_trajectory(A, times, wave.parameters)
    assert found.frequency == pytest.approx(frequency(q), abs=1e-10)


def test_a_wave_is_followed_through_the_vanishing_of_a_term():
    points = list(cgle.follow(cgle.converge(uniform_guess(0.01)), q=-0.01, options=EVENTS))
    assert not any(point.event for point in points) and points[-1].orbit.parameters.q == -0.01
    for point in points:
        assert point.orbit.frequency == pytest.approx(frequency(point.orbit.parameters.q), rel=1e-5)


@pytest.mark.parametrize("u", [1e-3, 1e-5, 1e-27, 1e15])
def test_a_threshold_curve_is_its_closed_form_at_any_size_of_the_parameters(u):
    equation = cgle.Equation({"A": "g", "A_xx": "u*(1 - 7i)", "|A|^2 A": "-u*(1 + i*c)"})
    start = cgle.plane_wave(equation.at(g=0.3 * u, u=u, c=5), 0)
    points = list(cgle.follow_event(first_event(cgle.follow(start, g=u, options=EVENTS)), c=2))
    g, _, c = np.transpose([point.orbit.parameters.values for point in points])
    np.testing.assert_allclose(g, 25 * u / (7 * c - 1), rtol=1e-8)
    assert c[-1] == 2


@pytest.mark.parametrize(("first", "last"), [(0, 0.5), (0.5, 0)])
def test_a_wave_is_followed_from_and_to_the_edge_of_the_well_posed_equations(first, last):
    equation = cgle.Equation({"A": 4, "A_xx": "1 + i", "A_xxxx": "-h", "|A|^2 A": -1})
    *_, end = cgle.follow(cgle.plane_wave(equation.at(h=first), 1), h=last, options=EVENTS)
    assert end.orbit.parameters.h == last
    assert np.abs(end.orbit.coefficients).max() ** 2 == pytest.approx(3 - last, rel=1e-7)


GAIN = cgle.Equation({"A": "g", "A_xx": 1, "|A|^2 A": "-1 - i"})


@pytest.mark.parametrize(("first", "last"), [(1, 1e-9), (1e-9, 1)])
def test_the_scales_follow_a_solution_over_many_decades(first, last):
    for point in cgle.follow(cgle.plane_wave(GAIN.at(g=first), 0), g=last):
        assert point.orbit.frequency == pytest.approx(-point.orbit.parameters.g, rel=1e-4, abs=0)
    assert point.orbit.parameters.g == last


def test_a_wave_that_shrinks_with_its_scales_still_ends_at_the_zero_field():
    with pytest.raises(cgle.BranchStopped, match=r"zero field at g = -?[\d.]+e-(0[7-9]|[1-9]\d)"):
        list(cgle.follow(cgle.plane_wave(GAIN.at(g=1), 0), g=-1))


def test_a_small_wave_is_judged_by_its_own_size():
    wave = cgle.plane_wave(cgle.Parameters(4 + 1e-7, -7, 5), 2)
    found = cgle.converge(replace(wave, coefficients=1.1 * wave.coefficients))
    assert np.abs(found.coefficients).max() ** 2 == pytest.approx(1e-7, rel=1e-5)


def test_a_parameter_with_a_large_offset_is_followed_by_its_effect():
    equation = cgle.Equation({"A": "w - 1e5", "A_xx": "1 - 7i", "|A|^2 A": "-(1 + 5i)"})
    points = cgle.follow(cgle.plane_wave(equation.at(w=1e5 + 0.5), 0), w=1e5 + 4, options=EVENTS)
    places = [point.orbit.parameters.w - 1e5 for point in points if point.event]
    assert places == pytest.approx([25 / 34, 100 / 34], rel=1e-6)


@pytest.mark.parametrize("unit", [1e-9, 1e9])
def test_the_refinement_of_the_period_does_not_depend_on_the_unit_of_time(unit, tmp_path):
    equation = cgle.Equation({"A": 16 * unit, "A_xx": (1 - 7j) * unit, "|A|^2 A": -(1 + 5j) * unit})
    orbit = replace(cgle.load(9), parameters=equation.at(), T=cgle.load(9).T / unit)
    assert len(cgle.converge(orbit).m) == len(cgle.converge(cgle.load(9)).m)
    checks = verify(replace(orbit, T=orbit.T * (1 + 1e-4)))[0]
    (change,) = (check.value for check in checks if check.name == "refinement")
    assert change == pytest.approx(1e-4, rel=0.05)


@pytest.mark.slow
def test_an_exploration_and_its_recipes_are_the_same_in_other_units(tmp_path):
    units, found = Units(0), []
    for k, (start, name, unit) in enumerate(
        [(cgle.Parameters(0.5, -7, 5), "R", 1), (units.at(0.5), "g", units.g)]
    ):
        ranges, collect = {name: (0.4 * unit, 3.2 * unit)}, {name: 3.1 * unit}
        found.append(
            cgle.explore_from(
                cgle.plane_wave(start, 0),
                tmp_path / f"{k}",
                vary=ranges,
                collect=collect,
                T_max=1e-12,
            )
        )
    assert found[1].finished and len(found[0].orbits) == len(found[1].orbits) > 2
    assert sorted(found[1].events.g / units.g) == pytest.approx(sorted(found[0].events.R), rel=1e-6)
    recipe = max((tmp_path / "1" / "recipes").iterdir(), key=lambda file: file.stat().st_size)
    table = cgle.run_study(recipe, tmp_path / "again")
    expected = cgle.load(tmp_path / "1" / "orbits" / f"{recipe.stem}.h5").frequency
    assert table.frequency[0] == pytest.approx(expected, rel=1e-8, abs=0)
