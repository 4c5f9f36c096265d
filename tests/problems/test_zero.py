"""The zero solution, whose growth rates are the symbol, and the branches that leave it."""

import numpy as np
import pandas
import pytest

import cgle_petsc as cgle
from cgle_petsc.cli._main import main

EVENTS = cgle.Options(stability="events")
X = np.linspace(0, 1, 401)


def events(parameters, **target):
    points = cgle.follow(cgle.from_field("0", parameters), options=EVENTS, **target)
    return [point for point in points if point.event]


@pytest.mark.parametrize(
    ("ends", "real", "modes", "each"),
    [
        ("zero", True, [1, 2, 3], 1),
        ("zero-flux", True, [0, 1, 2, 3], 1),
        ("zero", False, [1, 2, 3], 2),
    ],
)
def test_each_mode_between_walls_begins_to_grow_at_its_own_threshold(ends, real, modes, each):
    equation = cgle.Equation("u_t = r*u + u_xx - |u|^2*u", np.pi, ends, real=real)
    found = events(equation.at(r=-0.5), r=10)
    assert [point.orbit.parameters.r for point in found] == pytest.approx(
        np.square(modes), abs=1e-5
    )
    assert [point.event.unstable_after for point in found] == [
        each * (k + 1) for k in range(len(modes))
    ]
    assert all(point.event.certain for point in found)


def test_the_branch_that_leaves_has_the_amplitude_of_its_normal_form():
    """u = a sin(x), with r - 1 = 3 a^2 / 4."""
    equation = cgle.Equation("u_t = r*u + u_xx - u^3", np.pi, "zero", real=True)
    (event,) = events(equation.at(r=0), r=2)
    (start,) = cgle.switch(event)
    *_, end = cgle.follow(start, r=1.001)
    height = np.abs(cgle.converge(end.orbit).field(np.pi * X, [0])).max()
    assert height == pytest.approx((4e-3 / 3) ** 0.5, rel=1e-3)


def test_both_halves_leave_a_transcritical_point():
    """u = a sin(x) would break the walls, so this is the flat state u = r."""
    equation = cgle.Equation("u_t = r*u + u_xx - u^2", 1, "zero-flux", real=True)
    (event,) = events(equation.at(r=-1), r=1)
    starts = [point.orbit for point in cgle.switch(event)]
    assert sorted(np.sign(each.parameters.r) for each in starts) == [-1, 1]
    for each in starts:
        assert each.field([0.5], [0])[0, 0] == pytest.approx(each.parameters.r, rel=1e-4)


def test_the_papers_plane_waves_leave_zero():
    zero = cgle.from_field("0", cgle.Parameters(0.5, -7, 5))
    found = [point for point in cgle.follow(zero, R=4.5, options=EVENTS) if point.event]
    assert [(point.orbit.R, point.event.unstable_after) for point in found] == [
        (pytest.approx(1), 6),
        (pytest.approx(4), 10),
    ]
    ends = [list(cgle.follow(start, R=1.2))[-1].orbit for start in cgle.switch(found[0])]
    plane = cgle.plane_wave(cgle.Parameters(1.2, -7, 5), 1)
    assert sorted(cgle.compare(each, plane).relation == "distinct" for each in ends) == [
        False,
        True,
    ]


def test_a_threshold_of_zero_is_followed_in_two_parameters():
    equation = cgle.Equation("u_t = r*u + u_xx - u^3", "L", "zero", real=True)
    (event,) = events(equation.at(r=0, L=np.pi), r=2)
    *_, end = cgle.follow_event(event, L=5)
    assert end.orbit.parameters.r == pytest.approx((np.pi / 5) ** 2, rel=1e-6)


def test_a_potential_gives_zero_the_rates_of_its_bound_states():
    """Those of the well 6 sech^2 are 4 and 1."""
    equation = cgle.Equation("u_t = (6*sech(x)^2 - 2)*u + u_xx - u^3", 40, real=True)
    found = cgle.stability(cgle.from_field("0", equation.at()))
    assert found.certain and found.growth_rates[:2] == pytest.approx([2, -1], abs=1e-6)


def test_zero_is_stored_and_named(tmp_path):
    cgle.save(cgle.from_field("0", cgle.Parameters(2, -7, 5)), tmp_path / "zero.h5")
    zero = cgle.load(tmp_path / "zero.h5")
    assert [each.kind for each in cgle.symmetries(zero)] == ["zero"]
    assert cgle.stability(zero).unstable_dimension == 6


def test_a_driven_equation_has_no_zero_solution():
    parameters = cgle.Equation.named("lugiato-lefever").at(delta=1, beta=1, F=1, L=10)
    with pytest.raises(cgle.InputError, match="drive"):
        cgle.from_field("0", parameters)


def test_single_modes_leave_zero_although_their_phase_is_not_free():
    """To first order, each has the amplitude and the frequency of the plane wave without conj."""
    line = "A_t = (r + 0.5i)*A + (1 + 2i)*A_xx - (1 - i)*|A|^2*A + 0.5*conj(A)^2"
    zero = cgle.from_field("0", cgle.Equation(line).at(r=-0.5))
    points = cgle.follow(zero, r=1.5, options=cgle.Options(stability="events"))
    flat, patterns = (cgle.switch(point) for point in points if point.event)
    (cycle,) = (point.orbit for point in flat)
    assert np.abs(cycle.field([0], [0])) ** 2 == pytest.approx(cycle.parameters.r, rel=0.1)
    assert (np.exp(3j * cycle.phi), 3 * cycle.T) == pytest.approx((1, 4 * np.pi), rel=0.02)
    (speed,) = (abs(point.orbit.speed) for point in patterns if point.orbit.speed)
    assert len(patterns) == 2 and speed == pytest.approx(1.5, rel=0.01)


def test_an_exploration_collects_the_zero_solution_too(study, tmp_path):
    file = study(
        "{equation: kuramoto-sivashinsky, parameters: {L: 5}, seeds: {profile: 0}, route: []}"
    )
    words = f"explore {file} --vary L 5 8 --collect L=7 --out {tmp_path}/out"
    assert main(words.split()) == 0
    table = pandas.read_csv(tmp_path / "out" / "orbits" / "orbits.csv")
    assert list(zip(table.symmetry, table.unstable_dimension, strict=True)) == [
        ("zero", 2),
        ("odd", 0),
    ]


@pytest.mark.parametrize(
    ("term", "threshold"),
    [
        ("tanh(u - 0.3) + tanh(0.3)", np.cosh(0.3) ** 2),
        ("1/(1 + exp(-4*u)) - 0.5", 1),
        ("exp(u) - mean(exp(u))", 2),
    ],
)
def test_constants_that_cancel_do_not_hold_up_the_branch(term, threshold):
    zero = cgle.from_field("0", cgle.Equation(f"u_t = u_xx - u + r*({term})", real=True).at(r=0.5))
    points = cgle.follow(zero, r=2.5, options=cgle.Options(stability="events"))
    first = next(point for point in points if point.event)
    assert first.orbit.parameters.r == pytest.approx(threshold, abs=1e-7)


@pytest.mark.parametrize(
    ("cells", "squares"), [(3, [0.150266, 0.186852]), (4, [0.166743, 0.202105])]
)
@pytest.mark.slow
def test_under_a_lattice_a_branch_leaves_about_each_kind_of_axis(cells, squares):
    """The mean squares are from Newton's method on a dense grid."""
    equation = cgle.Equation(f"u_t = (r + 0.3*cos({cells}*x))*u + 0.2*u_xx - u^3", real=True)
    (double,) = events(equation.at(r=0.1), r=0.3)
    ends = [list(cgle.follow(first, r=0.45))[-1].orbit for first in cgle.switch(double)]
    found = [np.mean(end.field(2 * np.pi * X[1:], [0]) ** 2) for end in ends]
    assert sorted(found) == pytest.approx(squares, abs=2e-6)


def test_a_subcritical_branch_is_followed_back_to_its_distant_fold():
    equation = cgle.Equation("u_t = r*u + u_xx + u^3 - u^5", 3, real=True)
    (onset,) = events(equation.at(r=-1), r=0.5)
    points = list(cgle.follow(cgle.switch(onset)[0], r=0.5))
    assert [p.orbit.parameters.r for p in points if p.event] == pytest.approx([-0.25])
    assert points[-1].orbit.field([0], [0]) ** 2 == pytest.approx((1 + 3**0.5) / 2)


def test_a_lossless_mode_does_not_hide_the_resonance_of_another():
    equation = cgle.Equation("A_t = -i*r*A + (0.01 + i)*A_xx + 0.02*conj(A) + i*|A|^2*A")
    zero = cgle.from_field("0", equation.at(r=-0.5))
    points = cgle.follow(zero, r=-1.5, options=cgle.Options(stability="events"))
    found = [p.orbit.parameters["r"] for p in points if p.event and p.event.certain]
    assert found == pytest.approx([-1 + 3**0.5 / 100, -1 - 3**0.5 / 100], abs=1e-6)
