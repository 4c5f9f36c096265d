"""Driven branches from, to and through the zero field, against closed forms."""

import numpy as np
import pytest

import cgle_petsc as cgle

EVENTS = cgle.Options(stability="events")
TABLE = cgle.Equation({"A": "-(1 + i)", "A_xx": "i", "|A|^2 A": "i", "1": "F"}, 8)


def typed(drive, length=8, derivatives="A_xx"):
    return cgle.Equation(f"A_t = -(1 + i)*A + i*({derivatives}) + i*|A|^2*A + {drive}", length)


def last(start, F):
    *_, point = cgle.follow(start, F=F, options=EVENTS)
    assert point.orbit.parameters.F == F and point.stability.certain
    return point


@pytest.mark.parametrize(
    ("equation", "drive", "empty"),
    [(TABLE, lambda F: F, 0), (typed("1/F - 1"), lambda F: 1 / F - 1, 1)],
)
def test_a_flat_state_leaves_the_empty_cavity_and_passes_through_it(equation, drive, empty):
    wave = cgle.from_field("0", equation.at(F=empty))
    for F in empty + 0.3, empty - 0.3, empty:
        wave = (point := last(wave, F)).orbit
        A = wave.field([0], [0])[0, 0]
        assert (1 + 1j - 1j * abs(A) ** 2) * A == pytest.approx(drive(F), abs=1e-10)
    assert not wave.coefficients.any()
    assert point.stability.growth_rates.real == pytest.approx(-1)


def test_a_shaped_pump_fills_the_empty_cavity_with_its_linear_response():
    empty = cgle.from_field("0", typed("F*sin(pi*x/4)").at(F=0))
    x = np.linspace(0, 8, 9)
    response = np.sin(np.pi * x / 4) / (1 + 1j + 1j * (np.pi / 4) ** 2)
    assert last(empty, 1e-3).orbit.field(x, [0])[0] == pytest.approx(1e-3 * response, abs=1e-9)


def test_a_small_state_that_outlasts_its_drive_is_not_taken_for_zero():
    equation = cgle.Equation("u_t = F + 1e-6*u + u_xx - u^3", 3)
    end = last(cgle.from_field("0.1", equation.at(F=1e-3)), 0)
    assert end.orbit.field([0], [0])[0, 0] == pytest.approx(1e-3)


def test_a_study_goes_on_from_the_empty_cavity(tmp_path):
    (study := tmp_path / "study.yaml").write_text(
        "equation: {A: -(1 + i*d), A_xx: i, '|A|^2 A': i, 1: F}\n"
        "parameters: {d: 1, F: 0.01}\n"
        "seeds: {plane_wave: 0}\n"
        "route: [{F: 0}, {d: 2}, {F: 1.414, stop: fold}]\n"
    )
    cgle.run_study(study, tmp_path / "out")
    (end,) = (tmp_path / "out").glob("seed-*/end.h5")
    assert cgle.load(end).parameters["F"] == pytest.approx(2**0.5, rel=1e-8)


def test_on_a_rectangle_the_branch_ends_at_the_zero_field():
    weak = cgle.from_field("0.007 - 0.007i", typed("F", (4, 4), "A_xx + A_yy").at(F=0.014))
    with pytest.raises(cgle.BranchStopped, match="ends on the zero field"):
        list(cgle.follow(weak, F=0))
