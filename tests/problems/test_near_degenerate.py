"""Branches near a second degeneracy, where an event lies within the errors of an ordinary step."""

from dataclasses import replace
from itertools import islice

import numpy as np
import pytest

import cgle_petsc as cgle
from cgle_petsc.fields._orbit import peak
from cgle_petsc.solvers._floquet import spectrum, suited_grid

EVENTS = cgle.Options(stability="events")
LASER = {"A": "delta", "A_xx": "beta + i/2", "|A|^2 A": "epsilon + i", "|A|^4 A": "mu + i*nu"}


def laser(length, **values):
    return cgle.Equation(LASER, length, ends="zero-flux").at(**values)


def event_near(start, value, **target):
    """The point of the event at this value of the target's parameter."""
    (name,) = target
    points = cgle.follow(start, options=EVENTS, **target)
    return next(p for p in points if p.event and abs(p.orbit.parameters[name] - value) < 1e-5)


def test_a_first_step_stops_short_of_a_fold_beside_the_branch_point():
    terms = {"A": "-(0.527 + i)", "A_xx": "i", "|A|^2 A": "2i", "conj(A)": "-i*h"}
    flat = cgle.plane_wave(cgle.Equation(terms, 19.4).at(h=0.5781), 0)
    pitchfork = event_near(flat, 0.707489, h=0.7267)
    (first,) = cgle.switch(pitchfork, options=EVENTS)
    fold = next(p for p in cgle.follow(first, h=0.7267, options=EVENTS) if p.event)
    assert (fold.event.kind, fold.event.unstable_before, fold.event.unstable_after) == (
        "fold",
        4,
        5,
    )
    assert 1e-7 < pitchfork.orbit.parameters.h - fold.orbit.parameters.h < 1e-6


def test_a_nearly_periodic_wave_has_its_rates_between_the_harmonics():
    """Its spectrum has peaks, and the next one lies past its last mode."""
    at = laser(14.4, delta=-0.1448, beta=0.35, epsilon=0.6083, mu=-0.1477, nu=-0.05643)
    rolls = cgle.switch(event_near(cgle.plane_wave(at, 0), 0.662146, epsilon=0.671))[0]
    wave = event_near(rolls, 0.640160, epsilon=0.671).orbit
    kept, between = np.abs(wave.m)[:, None] < 20, 1e-6 * (np.abs(wave.m)[:, None] == 17)
    near = replace(wave, coefficients=wave.coefficients * kept + between)
    rates = spectrum(near, suited_grid(near, 1e-3)).stability().growth_rates
    assert rates[:4] == pytest.approx(cgle.stability(wave).growth_rates[:4], abs=1e-3)


@pytest.mark.slow
def test_a_change_of_resolution_does_not_stall_a_slow_orbit():
    """Fewer modes move its period of 122 by more than a short step does."""
    at = laser(6.54, delta=-0.2359, beta=0, epsilon=0.569, mu=-0.08644, nu=-0.06132)
    rolls = cgle.switch(event_near(cgle.plane_wave(at, 0), 0.580567, epsilon=0.662))[0]
    uneven = cgle.switch(event_near(rolls, 0.581347, epsilon=0.662))[0]
    (first,) = cgle.switch(event_near(uneven, 0.583690, epsilon=0.662))
    points = list(islice(cgle.follow(first, epsilon=0.662), 8))
    assert not any(point.event for point in points)
    assert (np.diff([point.orbit.T for point in points]) > 0).all()


def test_a_step_does_not_end_on_the_plane_wave_that_its_branch_passes():
    terms = {"A": 1, "A_xx": "1 + i*b", "|A|^2 A": "-(1 + 2.674i)"}
    flat = cgle.plane_wave(cgle.Equation(terms, 20.9, ends="zero-flux").at(b=-0.37), 0)
    (first,) = cgle.switch(event_near(flat, -0.378803, b=-0.39))
    far = next(p for p in cgle.follow(first, b=-0.39) if p.orbit.parameters.b < -0.38)
    for step in (0.02, 0.1, 0.5):
        options = cgle.Options(stability="events", max_step=step)
        back = cgle.follow(far.orbit, b=-0.37, options=options)
        kinds = [p.event.kind for p in islice((p for p in back if p.event), 2)]
        assert kinds == ["symmetry_gained"] * 2


def test_both_patterns_that_break_a_short_period_are_even():
    """One is even about a crest of the 14 rolls, and the other about a trough."""
    equation = cgle.Equation(LASER, 19.2)
    at = equation.at(delta=-0.1312, beta=0.0709, epsilon=0.6425, mu=-0.1185, nu=0)
    (rolls,) = cgle.switch(event_near(cgle.plane_wave(at, 0), 0.724157, epsilon=0.735))
    event = event_near(rolls, 0.729117, epsilon=0.735)
    assert event.event.detail == "wave even"
    for first in cgle.switch(event):
        assert "even" in [each.kind for each in cgle.symmetries(first.orbit)]
        assert len(list(islice(cgle.follow(first, epsilon=0.735), 4))) == 4


@pytest.mark.parametrize("cells", [14, 45, 150])
def test_an_all_but_periodic_wave_is_aligned_cell_by_cell(cells):
    """Wherever it stands it is even, the same wave, and has the same peak."""
    m, at = np.arange(-2 * cells, 2 * cells + 1), cgle.Parameters(R=16, nu=-7, mu=5)
    a = np.select([m == 0, abs(m) == cells, abs(m) == 2 * cells, abs(m) == 1], [1, 0.3, 0.05, 2e-3])
    wave = replace(cgle.plane_wave(at, 0), m=m, coefficients=a[:, None] + 0j)
    for shift in np.random.default_rng(cells).uniform(0, 2 * np.pi, 5):
        moved = replace(wave, coefficients=(a * np.exp(1j * m * shift))[:, None])
        assert cgle.compare(wave, moved, tolerance=1e-6).relation == "same"
        assert "even" in [each.kind for each in cgle.symmetries(moved)]
        assert peak(moved) == pytest.approx(a.sum(), rel=1e-7)


def test_a_fold_right_beside_a_transcritical_point_is_not_stepped_over():
    """The two halves of the crossing branch must leave on opposite sides."""
    crossing = parametric_event(0.496, 0.6, 10.6, 0.7, "symmetry_broken", "symmetry_broken")
    up, down = cgle.switch(crossing)
    assert down.orbit.parameters.h < crossing.orbit.parameters.h < up.orbit.parameters.h
    fold = next(p for p in cgle.follow(down, h=0.64) if p.event)
    assert (fold.event.kind, fold.orbit.parameters.h) == ("fold", pytest.approx(0.635205, abs=1e-6))


def parametric_event(gamma, h, length, end, *kinds, way=0):
    """The first event of each kind in turn, from the flat state between walls, with switches."""
    terms = {"A": f"-({gamma} + i)", "A_xx": "i", "|A|^2 A": "2i", "conj(A)": "-i*h"}
    point = cgle.plane_wave(cgle.Equation(terms, length, "zero-flux").at(h=h), 0)
    for kind in kinds:
        start = point if isinstance(point, cgle.Orbit) else cgle.switch(point)[way]
        points = cgle.follow(start, h=end, options=cgle.Options(stability="events"))
        point = next(p for p in points if p.event and p.event.kind == kind)
    return point


def closing_error(orbit, length):
    x = np.linspace(0, length, 257)
    later = cgle.integrate(orbit.field(x, [0])[0], [0, orbit.T], orbit.parameters)[-1]
    return np.abs(later - orbit.field(x, [orbit.T])[0]).max()


def test_orbits_between_walls_may_have_a_symmetry_that_no_subspace_imposes():
    """Half a period later, each of the four cells is its neighbour."""
    hopf = parametric_event(0.767, 1.0, 21.9, 1.08, "symmetry_broken", "hopf", way=1)
    *_, end = cgle.follow(cgle.switch(hopf)[0], h=1.07)
    assert closing_error(cgle.converge(end.orbit), 21.9) < 1e-5


def test_orbits_start_at_a_hopf_point_that_all_but_meets_a_pitchfork():
    kinds = "symmetry_broken", "symmetry_broken", "hopf"
    hopf = parametric_event(0.447, 0.605, 13.8, 0.76, *kinds)
    rates = cgle.stability(hopf.orbit).growth_rates
    period = 2 * np.pi / abs(rates[np.abs(rates.real).argmin()].imag)
    assert period > 200
    assert pytest.approx(period, rel=0.03) == cgle.switch(hopf)[0].orbit.T
