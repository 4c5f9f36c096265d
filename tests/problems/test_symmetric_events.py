"""Events that a symmetry group shapes: fixed angles, gains of any order, double multipliers."""

from functools import cache
from itertools import islice

import numpy as np
import pytest
from helpers import ROOT

import cgle_petsc as cgle
from cgle_petsc.symmetry._symmetry import describe

EVENTS = cgle.Options(stability="events")
HERE = ROOT / "tests" / "problems"


def events(start, **leg):
    return [point for point in cgle.follow(start, options=EVENTS, **leg) if point.event]


def way_back(first, steps, name):
    """From a few steps along a new branch, the first event on the way back."""
    far = list(islice(cgle.follow(first, **{name: 100}), steps))[-1]
    direction = "down" if far.orbit.parameters[name] > first.orbit.parameters[name] else "up"
    return next(p for p in cgle.follow(far.orbit, direction=direction, **{name: 1}) if p.event)


@cache
def quarter_turns():
    """The orbit is even with the period L/2 in x, and shifts by L/4 in each period."""
    return events(cgle.load(HERE / "quarter-turn.h5"), L=19.88)


def test_multipliers_that_the_group_holds_at_plus_and_minus_i_make_no_torus():
    found = quarter_turns()
    assert [p.event.kind for p in found] == ["period_doubling", *["period_multiplying"] * 2]
    assert pytest.approx(19.8871, abs=1e-4) == found[-1].orbit.parameters.L
    refined = cgle.converge(found[-1].orbit)
    assert np.abs(cgle.stability(refined).multipliers - 1j).min() < 1e-4


def test_two_branches_leave_there_that_close_after_four_periods_with_no_shift():
    """A shift by L/2 reverses the mode as two periods do, so each closes after two as well."""
    event = quarter_turns()[-1]
    firsts = cgle.switch(event)
    assert sorted(describe(cgle.symmetries(p.orbit)) for p in firsts) == [
        "even",
        "reflection-shift",
    ]
    for first in firsts:
        orbit = cgle.converge(first.orbit)
        assert (pytest.approx(54.3, abs=0.5), 0) == (2 * orbit.T, orbit.S)
        x = np.arange(64) / 64 * orbit.parameters.L
        A = cgle.integrate(orbit.field(x, [0])[0], [0, orbit.T, 2 * orbit.T], orbit.parameters)
        np.testing.assert_allclose(
            np.abs(A[1:] - np.outer(np.exp(-1j * orbit.phi * np.array([1, 2])), A[0])), 0, atol=1e-3
        )
        B = list(islice(cgle.follow(first, L=100), 3))[-1].orbit
        B = B.field(np.arange(64) / 64 * B.parameters.L, [0])[0]
        assert np.abs(B - np.roll(B, 32)).max() > 3e-3  # the shift by L/2 is lost
        junction = way_back(first, 3, "L")
        assert junction.event.kind == "symmetry_gained"
        assert pytest.approx(19.8871, abs=1e-4) == junction.orbit.parameters.L


def test_multipliers_at_plus_and_minus_one_together_start_both_of_their_branches():
    event = quarter_turns()[0]
    found = {
        describe(cgle.symmetries(p.orbit)): round(p.orbit.T / event.orbit.T)
        for p in cgle.switch(event)
    }
    assert found == {"even": 2, "none": 1}


@pytest.mark.parametrize(
    ("leg", "symmetry"),
    [
        ("L: 19.887, switch: double, T: 13.576, symmetry: even", "even"),
        ("L: 19.994, switch: break", "none"),
    ],
)
def test_a_study_switches_at_a_fixed_angle(study, tmp_path, leg, symmetry):
    text = f"seeds: {HERE / 'quarter-turn.h5'}\nroute: [{{{leg}}}]"
    table = cgle.run_study(study(text), tmp_path / "out")
    assert (table.status[0], table.symmetry[0]) == ("finished", symmetry)


@pytest.mark.parametrize("order", [5, 7])
def test_a_gain_of_symmetry_of_a_higher_order_is_seen(order):
    threshold = order**2 / 2  # of the uniform wave, at nu = -2 and mu = 3
    (born,) = events(
        cgle.plane_wave(cgle.Parameters(0.98 * threshold, -2, 3), 0), R=1.02 * threshold
    )
    broken = events(cgle.switch(born)[0], R=1.1 * threshold)[0]
    firsts = cgle.switch(broken)
    assert len(firsts) == 2
    for first in firsts:
        junction = way_back(first, 4, "R")
        assert (junction.event.kind, junction.event.detail) == (
            "symmetry_gained",
            f"wave L/{order} even",
        )
        assert pytest.approx(broken.orbit.R, abs=1e-4) == junction.orbit.R


def test_a_crossing_beside_another_multiplier_at_one_gives_its_branch():
    """Over half the period one is at -1, and the other lingers at +1."""
    stored = cgle.load_point(HERE / "two-at-one.h5")
    assert (np.abs(cgle.stability(stored.orbit).multipliers - 1) < 1e-4).sum() == 2
    *_, before = cgle.follow(stored, R=12.6975)
    (found,) = events(before.orbit, R=12.6955)
    assert (found.event.kind, found.event.detail) == ("symmetry_broken", "none")
    for point in (stored, found):
        (first,) = cgle.switch(point)
        assert not cgle.symmetries(cgle.converge(first.orbit))
        assert pytest.approx(12.6959, abs=1e-4) == way_back(first, 3, "R").orbit.R


def test_a_switch_at_one_of_two_colliding_multipliers_takes_no_distant_third():
    """They are at 1.000 and 1.004 over half the period, and the third at -0.81."""
    (first,) = cgle.switch(cgle.load_point(HERE / "two-colliding.h5"))
    assert describe(cgle.symmetries(cgle.converge(first.orbit))) == "reflection-shift"
