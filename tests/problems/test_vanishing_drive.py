"""Where a drive vanishes, a solution can have symmetries that its equation otherwise lacks."""

import numpy as np
import pytest

import cgle_petsc as cgle

EVENTS = cgle.Options(stability="events")
PATTERN = cgle.Equation(
    "A_t = (0.3 + i)*A - (1 + 0.5i)*(A + 2*A_xx + A_xxxx + |A|^2*A) + F", "2*pi"
)
HOPF = 0.15**0.5 * abs(0.3 + 1j - 1.15 * (1 + 0.5j))  # the flat state has |A|^2 = 0.15 there


@pytest.fixture(scope="module")
def born():
    """The travelling wave and the standing one, which leave the flat state together."""
    points = cgle.follow(cgle.plane_wave(PATTERN.at(F=0.5), 0), F=0.3, options=EVENTS)
    ways = cgle.switch(next(point for point in points if point.event))
    ends = [list(cgle.follow(way, F=0.25))[-1].orbit for way in ways]
    return sorted(ends, key=lambda orbit: orbit.frequency is None)


def test_a_standing_wave_keeps_the_signs_of_its_multipliers(born):
    """The values are those of a dense monodromy matrix from plain NumPy."""
    *_, end = cgle.follow(born[1], F=0, options=EVENTS)
    assert cgle.stability(end.orbit).multipliers[:2] == pytest.approx([2.0918, 0.1092], abs=2e-4)


def test_a_standing_wave_ends_on_the_flat_state_with_one_event(born):
    points = []
    with pytest.raises(cgle.BranchStopped, match="at its Hopf point"):
        points.extend(cgle.follow(born[1], F=0.5, options=EVENTS))
    assert [point.event.kind for point in points if point.event] == ["hopf"]
    assert points[-1].orbit.parameters["F"] == pytest.approx(HOPF)
    assert all(point.checked for point in points)


def test_a_travelling_wave_becomes_a_plane_one_and_keeps_its_speed(born):
    *_, end = cgle.follow(born[0], F=0)
    assert np.abs(end.orbit.field([0, 1, 2], [0])) == pytest.approx(0.3**0.5)
    assert (end.orbit.frequency, abs(end.orbit.speed)) == pytest.approx((0, 0.85))


def test_branches_meet_their_parent_whichever_is_the_source(born, tmp_path):
    found = cgle.explore_from(born[0], tmp_path, vary={"F": (0.24, 0.4)}, T_max=15)
    assert list(found.branches.symmetry) == ["wave", "plane wave m=0", "even"]
    assert list(found.branches.meets.astype(str)) == ["2", "1 3", "2"]
