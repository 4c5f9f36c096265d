from dataclasses import replace

import numpy as np
import pytest
from helpers import ROOT

import cgle_petsc as cgle
from cgle_petsc.symmetry._symmetry import describe


def until_stop(orbit, **leg):
    points = []
    with pytest.raises(cgle.BranchStopped) as stop:
        points.extend(cgle.follow(orbit, **leg))
    return points, stop.value


def first_event(start, kind, **leg):
    return next(p for p in cgle.follow(start, **leg) if p.event and p.event.kind == kind)


def symmetry(point):
    return describe(cgle.symmetries(point.orbit))


@pytest.mark.parametrize(("name", "value"), [("R", 14.5), ("nu", -6.2), ("mu", 5.6)])
def test_a_leg_lands_exactly_and_leads_back(name, value):
    seed = cgle.load(9)
    *_, there = cgle.follow(seed, **{name: value})
    assert there.orbit.parameters == seed.parameters.moved(name, value)
    *_, back = cgle.follow(there.orbit, **{name: seed.parameters[name]})
    assert cgle.compare(seed, cgle.converge(back.orbit), tolerance=1e-6).relation == "same"


def test_a_fold_is_the_extreme_of_its_branch_and_has_a_multiplier_of_one():
    points = list(cgle.follow(cgle.load(1), R=30))
    folds = [i for i, point in enumerate(points) if point.event]
    assert [points[i].event.detail for i in folds] == ["maximum", "minimum"]
    top = points[folds[0]].orbit
    assert max(point.orbit.R for point in points[: folds[1]]) == top.R
    assert np.abs(cgle.stability(top).multipliers - 1).min() < 2e-3


def test_the_resolution_grows_and_shrinks_with_the_spectra():
    first, *_, last = cgle.follow(cgle.load(9), R=100)
    assert len(last.orbit.m) > 1.5 * len(first.orbit.m)
    *_, back = cgle.follow(last.orbit, R=16)
    assert len(back.orbit.m) < len(last.orbit.m) / 1.5


@pytest.mark.slow
def test_the_two_legs_of_a_narrow_hairpin_are_not_confused():
    """After its fold at 45.92 this branch runs back within 0.03 of the way it came."""
    folds = [p.orbit.R for p in cgle.follow(cgle.load(12), R=50) if p.event]
    assert folds[-4:] == pytest.approx([45.92, 42.13, 42.43, 41.6], abs=0.02)


def test_a_shallow_pair_of_folds_is_found_wherever_the_steps_end():
    """A step that ends just past the second fold has no dip in its slope to show the pair."""
    *_, point = cgle.follow(cgle.load(15), R=60)
    *_, point = cgle.follow(point.orbit, mu=2.5)
    for R in np.linspace(75.5, 77, 11):
        *_, point = cgle.follow(point.orbit, R=R)
        start = replace(point, _state=replace(point._state, step=0.5))
        folds = [p.orbit.R for p in cgle.follow(start, R=84) if p.event]
        assert folds == pytest.approx([82.0447, 81.7425], abs=1e-3)


def test_seed_8_gains_evenness_at_a_pitchfork_and_without_switching_loops():
    points, stop = until_stop(cgle.load(8), R=100)
    assert stop.reason == "loop"
    assert "conjugate" in str(stop)
    (pitchfork,) = (p for p in points if p.event and p.event.kind == "symmetry_gained")
    assert pytest.approx(32.6, abs=0.05) == pitchfork.orbit.R
    assert np.abs(cgle.stability(pitchfork.orbit).multipliers - 1).min() < 0.02
    *_, beyond = cgle.follow(cgle.switch(pitchfork)[0], R=35)
    assert symmetry(beyond) == "even"
    assert pytest.approx(np.pi) == cgle.converge(beyond.orbit).S


def test_seed_4_meets_the_branch_of_period_L_over_3_and_then_collapses():
    points, stop = until_stop(cgle.load(4), R=100)
    assert stop.reason == "collapse"
    assert pytest.approx(10, abs=0.2) == points[-1].orbit.R
    (junction,) = (p for p in points if p.event and p.event.kind == "symmetry_gained")
    assert pytest.approx(20.2, abs=0.1) == junction.orbit.R
    up, down = cgle.switch(junction)
    assert symmetry(up) == symmetry(down) == "L/3 even"
    # Coming back, the multipliers must find the same place, as a double crossing.
    options = cgle.Options(stability="events")
    found = first_event(down.orbit, "symmetry_broken", R=20.4, options=options)
    assert pytest.approx(junction.orbit.R, abs=0.01) == found.orbit.R
    assert abs(found.event.unstable_after - found.event.unstable_before) == 2
    assert [symmetry(point) for point in cgle.switch(found)] == ["even", "even"]


def test_doubling_the_period_of_seed_1_leads_to_seed_5():
    options = cgle.Options(stability="events")
    event = first_event(cgle.load(1), "period_doubling", R=13, options=options)
    assert np.abs(cgle.stability(event.orbit).multipliers + 1).min() < 0.01
    (doubled,) = cgle.switch(event)
    *_, end = cgle.follow(doubled, R=16)
    assert cgle.compare(end.orbit, cgle.load(5)).relation != "distinct"


@pytest.mark.parametrize(
    ("options", "reason", "cause"),
    [
        ({"max_points": 3}, "limit", "max_points = 3"),
        ({"max_modes": 64}, "limit", "max_modes = 64"),
        ({"min_step": 0.01}, "stall", "step fell below"),
    ],
)
def test_a_branch_says_why_it_stops(options, reason, cause):
    points, stop = until_stop(cgle.load(12), R=100, options=cgle.Options(**options))
    assert (stop.reason, len(points) > 3) == (reason, True)
    assert cause in str(stop)


@pytest.mark.slow
def test_a_period_that_climbs_is_reported_as_seen_when_the_branch_stops():
    options = cgle.Options(max_points=110)
    points, stop = until_stop(cgle.load(10), R=100, direction="down", options=options)
    assert "max_points" in str(stop) and "homoclinic" not in str(stop)
    assert f"to {points[-1].orbit.T:.4g} at R = 14.7" in str(stop)


@pytest.mark.slow
def test_a_branch_stops_with_the_reason_where_its_period_has_no_bound():
    """The phase obeys Adler's equation, and locks at w = 0.1."""
    parameters = cgle.Equation("A_t = (1 + i*w)*A + A_xx - |A|^2*A + 0.1*conj(A)", 1).at(w=0.15)
    t = np.linspace(0, 200, 800)
    orbit = cgle.from_trajectory(cgle.integrate("1", t, parameters), t, parameters, T_max=70)[0]
    points, stop = until_stop(orbit, w=0.05)
    w, T = points[-1].orbit.parameters.w, points[-1].orbit.T
    assert stop.reason == "limit" and "without bound" in str(stop) and w < 0.1001
    assert pytest.approx(np.pi / (w**2 - 0.01) ** 0.5, rel=1e-4) == T


@pytest.mark.slow
def test_a_branch_is_followed_over_a_peak_of_its_period():
    periods = []
    for point in cgle.follow(cgle.load(9), nu=2):
        periods.append(point.orbit.T)
        if periods[-1] < max(periods) - 0.1:
            break
    assert max(periods) == pytest.approx(1.047, abs=1e-3)


@pytest.mark.parametrize("max_step", [0.5, 0.1])
def test_a_step_does_not_pass_onto_a_branch_that_almost_crosses(max_step):
    """Without the check of orientation, the next fold is another branch's, at R = 72.24."""
    start = cgle.load_point(ROOT / "tests" / "problems" / "near-crossing.h5")
    fold = first_event(start, "fold", R=60, options=cgle.Options(max_step=max_step)).orbit
    assert pytest.approx((68.5630, 0.11001), abs=1e-4) == (fold.R, fold.T)


@pytest.mark.slow
def test_a_period_that_soars_within_one_segment_ends_the_branch_at_once():
    film = cgle.Equation("u_t = -u_xx - 0.359*u_xxx - 0.9177*u_xxxx - dx(u^2)/2", "L", real=True)
    start, options = cgle.from_field("0", film.at(L=17)), cgle.Options(stability="events")
    for _ in "wave", "orbit":
        *_, event = (p for p in cgle.follow(start, L=22.42, options=options) if p.event)
        start = cgle.switch(event, options=options)[0]
    periods = []
    with pytest.raises(cgle.BranchStopped, match="without bound"):
        periods.extend(point.orbit.T for point in cgle.follow(start, L=21))
    assert 700 < periods[-1] < 1500  # 200 units of time are 730
