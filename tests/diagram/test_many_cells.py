"""Orbits that begin or end on a wave of several cells, and so close in a part of its Hopf period.

The places are those at which a dense Jacobian from plain NumPy has a pair on the axis.
"""

import pytest

import cgle_petsc as cgle

EVENTS = cgle.Options(stability="events")
CAVITY = cgle.Equation("A_t = -A + i*A_xx + 0.002*A_xxx + i*b4*A_xxxx + i*|A|^2*A + F", 4)


def first_event(start, **goal):
    return next(point for point in cgle.follow(start, options=EVENTS, **goal) if point.event)


@pytest.fixture(scope="module")
def rolls():
    turing = first_event(cgle.plane_wave(CAVITY.at(b4=0.002, F=1), 0), F=2)
    *_, end = cgle.follow(cgle.switch(turing)[0], F=3)
    return end.orbit


def test_orbits_end_at_the_hopf_point_of_a_wave_of_14_cells(rolls):
    points = []
    with pytest.raises(cgle.BranchStopped, match="at its Hopf point"):
        points.extend(cgle.follow(cgle.switch(first_event(rolls, b4=0.0021))[0], b4=0.0021))
    wave = points[-1].orbit
    assert wave.field([4 / 14], [0]) == pytest.approx(wave.field([0], [0]))
    assert wave.parameters.b4 == pytest.approx(0.002053823, abs=1e-9)


@pytest.mark.slow
def test_short_branches_that_are_met_from_both_ends_are_listed_once(rolls, tmp_path):
    hopf = [p for p in cgle.follow(rolls, b4=0.0021, options=EVENTS) if p.event][1]
    *_, source = cgle.follow(cgle.switch(hopf)[0], b4=0.002057)
    orbit = cgle.converge(source.orbit)
    found = cgle.explore_from(orbit, tmp_path, vary={"b4": (0.002, 0.0021)}, T_max=1)
    names = ["none", "none", "plane wave m=0", "wave", "wave L/14"]
    assert found.finished and sorted(found.branches.symmetry) == names


def test_the_longest_period_is_that_of_the_orbits_and_not_of_their_hopf_point(tmp_path):
    flame = cgle.Equation.named("kuramoto-sivashinsky").at(L=25.6)
    wave = cgle.from_field("2*sin(6*pi*x/L)", flame)
    found = cgle.explore_from(wave, tmp_path, vary={"L": (25.6, 25.68)}, T_max=8)
    (period,) = found.events.hopf_period.dropna()
    assert list(found.branches.T_min.dropna()) == pytest.approx([period / 3], rel=1e-2)
