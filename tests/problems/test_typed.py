"""Complex equations that no table states.

The values of the cavity and the laser come from outside the project: from dense Newton steps, dense
matrices and plain time integration.
"""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from helpers import ROOT, summary

import cgle_petsc as cgle

EVENTS = cgle.Options(stability="events")
CAVITY = "A_t = -(1 + 5i)*A + i*A_xx + "
SOLITON = "(2.5/(1 + 5i) + sqrt(10)*sech(sqrt(5)*x)*(0.8 + 0.6i))"
PUMP = "exp(0.5i*cos(2*pi*x/30))"
RESPONSE = "filter(1/(1 + 0.05i*k - 0.005*k^2), |A|^2)"


def leading_rate(found):
    rate = found.growth_rates[0]
    return complex(rate.real, abs(rate.imag))


@pytest.mark.parametrize(
    ("term", "speed", "rate", "certain"),
    [
        ("i*A*(|A|^2 - 0.01*dx(|A|^2))", 0.3014282, -0.318258 + 4.490749j, False),
        (f"i*A*(0.82*|A|^2 + 0.18*{RESPONSE})", 0.3123448, -0.306529 + 4.498719j, True),
        ("i*|A|^2*A - 0.01*dx(|A|^2*A)", 0.0717851, -0.327811 + 4.519422j, True),
    ],
)
def test_a_cavity_soliton_drifts(term, speed, rate, certain):
    """A Raman term of the first order makes very short waves grow, which casts a doubt."""
    wave = cgle.from_field(SOLITON, cgle.Equation(f"{CAVITY}{term} + 2.5", 30).at())
    found = cgle.stability(wave)
    assert wave.speed == pytest.approx(speed, abs=2e-7)
    assert leading_rate(found) == pytest.approx(rate, abs=2e-6)
    assert (found.unstable_dimension, found.certain) == (0, certain)


def test_the_leading_rate_of_a_flat_state_lies_at_the_peak_of_the_raman_gain():
    """So far out, a wave feels only the loss and the imaginary part of the response."""
    flat = cgle.plane_wave(cgle.Equation(f"{CAVITY}i*A*{RESPONSE} + 0.5", 30).at(), 0)
    k = 2 * np.pi * np.arange(200) / 30
    gain = np.abs(flat.coefficients).max() ** 2 * np.abs((1 / (1 + 0.05j * k - 0.005 * k**2)).imag)
    assert cgle.stability(flat).growth_rates[0].real == pytest.approx(gain.max() - 1, abs=1e-5)


@cache
def pinned(drift=""):
    equation = cgle.Equation(f"{CAVITY}{drift}i*|A|^2*A + 2.5*{PUMP}", 30)
    return cgle.from_field(f"{SOLITON}*{PUMP}", equation.at(**dict.fromkeys(equation.names, 0)))


def test_a_modulated_pump_pins_a_soliton():
    wave, x = pinned(), np.arange(-150, 150) / 10
    found = cgle.stability(wave)
    assert x[np.abs(wave.field(x, [0])).argmax()] == 0 == wave.speed
    assert [each.kind for each in cgle.symmetries(wave)] == ["even"]
    assert found.certain and leading_rate(found) == pytest.approx(-0.044194, abs=1e-6)


@pytest.mark.slow
def test_a_drift_unpins_it_in_a_fold():
    fold = next(point for point in cgle.follow(pinned("d*A_x + "), d=0.3) if point.event)
    assert fold.event.kind == "fold"
    assert cgle.converge(fold.orbit).parameters.d == pytest.approx(0.207156, abs=1e-6)


def test_a_laser_with_saturable_gain():
    line = "A_t = (2/(1 + 30*mean(|A|^2)) - 1)*A + (0.1 + 0.5i)*A_xx + (0.1 + i)*|A|^2*A"
    named = cgle.Equation.named("haus").at(
        g=2, L=30, E=1, loss=1, beta=0.1, D=1, epsilon=0.1, gamma=1
    )
    for parameters in (cgle.Equation(line, 30).at(), named):
        wave = cgle.from_field("0.55*sech(0.55*x)", parameters)
        found = cgle.stability(wave)
        assert wave.frequency == pytest.approx(0.1276964, abs=2e-7)
        assert found.certain and leading_rate(found) == pytest.approx(
            -0.011624 + 0.127737j, abs=1e-6
        )


def test_a_turn_of_a_third_relates_the_flat_states_under_the_square_of_the_conjugate():
    """They are r exp(2 pi i n / 3) with r^2 = r + 1. The rates are 1 + 2 r - 3 r^2 and -3 r."""
    parameters = cgle.Equation("A_t = A + A_xx + conj(A)^2 - |A|^2*A", 1).at()
    r, turn = (1 + 5**0.5) / 2, np.exp(2j * np.pi / 3)
    first, second = (cgle.from_field(np.full(8, 1.5 * each), parameters) for each in (1, turn))
    assert second.field([0.3], [0])[0, 0] == pytest.approx(r * turn)
    assert cgle.compare(first, second).relation == "same"
    assert np.exp(1j * cgle.compare(first, second).theta) == pytest.approx(turn)
    assert cgle.stability(second).growth_rates[:2] == pytest.approx([1 + 2 * r - 3 * r * r, -3 * r])


def test_a_pump_of_three_cells_leaves_the_shifts_by_a_third():
    line = f"{CAVITY}i*|A|^2*A + 2.5*exp(0.1i*cos(2*pi*x/5))"
    parameters = cgle.Equation(line, 15).at()
    first, second, between = (
        cgle.from_field(SOLITON.replace("*x", f"*(x - {place})"), parameters)
        for place in (0, 5, 2.5)
    )
    assert cgle.compare(first, second).relation == "same"
    assert cgle.compare(first, between).relation == "distinct"
    assert [cgle.stability(each).unstable_dimension for each in (second, between)] == [0, 1]


PAPER = "A_t = R*A + (1 + i*nu)*A_xx - (1 + i*mu)*|A|^2*A"


def test_the_papers_equation_as_a_line_is_the_papers_equation():
    assert cgle.Equation(PAPER).at(R=16, nu=-7, mu=5) == cgle.load(1).parameters


def test_the_general_path_gives_the_events_of_the_tuned_one():
    general = cgle.Equation(PAPER.replace("mu", "re(mu)"))
    assert isinstance(general.terms, str)  # no table has re()
    seed = cgle.load(15)
    tuned, typed = (
        list(cgle.follow(start, R=17.5, options=EVENTS))
        for start in (seed, replace(seed, parameters=general.at(R=16, nu=-7, mu=5)))
    )
    events = [[point for point in points if point.event] for points in (tuned, typed)]
    assert len(events[0]) > 1
    for ours, theirs in zip(*events, strict=True):
        assert replace(ours.event, detail="") == replace(theirs.event, detail="")
        assert pytest.approx(theirs.orbit.parameters.R, rel=1e-3) == ours.orbit.R
    ends = [cgle.converge(points[-1].orbit) for points in (tuned, typed)]
    assert pytest.approx(ends[1].T, rel=1e-6) == ends[0].T


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "column", "value"),
    [("raman", "start_speed", 0.3123448), ("locked", "d", 0.207156), ("snaking", "folds", 8)],
)
def test_an_example_runs(tmp_path, name, column, value):
    cgle.run_study(ROOT / "configs" / f"{name}.yaml", tmp_path)
    (row,) = summary(tmp_path).values()
    assert (row["status"], float(row[column])) == ("finished", pytest.approx(value, abs=1e-6))


def test_a_flat_state_that_a_shaped_term_leaves_alone_is_certain():
    line = "A_t = 0.25*A + (1 + 0.5i)*A_xx - |A|^2*A + 0.2*cos(x)*(A_x + g*A)"
    flat = cgle.from_field("0.5", cgle.Equation(line).at(g=0))
    found = cgle.stability(flat)
    assert found.certain and found.growth_rates[0] == pytest.approx(-0.5)
    assert not cgle.stability(replace(flat, parameters=flat.parameters.moved("g", 1))).certain


def test_a_reflection_about_the_middle_of_a_cell_is_found():
    line = "u_t = 2*u + u_xx - u^3 + 0.3*cos(4*x)"
    wave = cgle.from_field("cos(x - pi/4)", cgle.Equation(line, real=True).at())
    (even,) = cgle.symmetries(wave)
    assert (even.kind, even.centre) == ("even", pytest.approx(np.pi / 4))


@pytest.mark.slow
def test_the_curve_of_a_weak_pinning_is_followed():
    """The value is from the eigenvalues of a dense Jacobian."""
    kerr = "i*A*((1 - g)*|A|^2 + g*filter(sin(0.5*k)/(0.5*k), |A|^2))"
    line = f"A_t = -(1 + 7i)*A + i*A_xx + {kerr} + F*(1 + 0.05*cos(2*pi*x/10))"
    at = cgle.Equation(line, 10).at(F=3, g=0.02)
    soliton = cgle.from_field("F/(1 + 7i) + sqrt(14)*sech(sqrt(7)*x)*(0.8 + 0.6i)", at)
    points = cgle.follow(soliton, F=2.33, options=cgle.Options(stability="events"))
    *_, end = cgle.follow_event(next(point for point in points if point.event), g=0.3)
    assert pytest.approx(2.40121, abs=2e-5) == end.orbit.parameters.F
