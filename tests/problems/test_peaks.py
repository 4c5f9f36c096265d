"""Coefficients that rise and fall within what would be one step, against closed forms."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import cgle_petsc as cgle

EVENTS = cgle.Options(stability="events")


def places_of_events(start, options=EVENTS, **target):
    (name,) = target
    return [
        p.orbit.parameters[name] for p in cgle.follow(start, options=options, **target) if p.event
    ]


@pytest.mark.parametrize(
    ("gain", "first", "last", "expected"),
    [
        ("2/(1 + d^2)", -40, 40, [-1, 1]),
        ("exp(1 - ((d + 200)/0.01)^2)", -500, 8, [-200.01, -199.99]),
        ("2*exp(-((d - 4e-8)/1e-10)^2)^log(2)", 0, 1e-7, [3.99e-8, 4.01e-8]),
        (
            "cos(d) + 0.05",
            30,
            45,
            np.add.outer([10 * np.pi, 12 * np.pi, 14 * np.pi], [-0.3175604, 0.3175604]),
        ),
    ],
)
def test_a_peak_of_the_gain_gives_its_two_thresholds(gain, first, last, expected):
    equation = cgle.Equation(f"A_t = ({gain} - 1 + i)*A + A_xx - |A|^2*A", length=2)
    found = places_of_events(cgle.from_field("0", equation.at(d=first)), d=last)
    assert found == pytest.approx(np.ravel(expected), rel=1e-6, abs=0)


@pytest.mark.parametrize("on_rectangle", [False, pytest.param(True, marks=pytest.mark.slow)])
def test_a_peak_of_the_drive_gives_its_four_folds(on_rectangle):
    line = (
        "A_t = -(1 + 3*i)*A + i*|A|^2*A + 1 + 2/(1 + (d - 40)^2) - i*A_xx"
        + " - i*A_yy" * on_rectangle
    )
    equation = cgle.Equation(line, (1, 0.7) if on_rectangle else 1)
    power = 2 + np.array([-1, 1]) * np.sqrt(6) / 3
    gaps = np.sqrt(2 / (np.sqrt(power * (1 + (3 - power) ** 2)) - 1) - 1)
    found = places_of_events(
        cgle.from_field("1/(1 + 3*i)", equation.at(d=1)), cgle.Options(), d=100
    )
    assert found == pytest.approx(40 + np.r_[-gaps, gaps[::-1]], abs=1e-4)


@pytest.mark.parametrize(("beta", "length"), [(1, 0.1), (1000, 2 * np.pi)])
def test_the_flat_mode_of_a_short_cell_meets_its_parametric_resonance(beta, length):
    line = f"A_t = -(1 + i*d)*A + {beta}*i*A_xx + 1.2*conj(A) + i*|A|^2*A"
    found = places_of_events(cgle.from_field("0", cgle.Equation(line, length).at(d=-5)), d=5)
    assert found == pytest.approx(np.sqrt(0.44) * np.array([-1, 1]), abs=1e-6)


@pytest.mark.parametrize(
    ("text", "drive", "span", "start"),
    [
        ("exp(-d^2)", lambda d: np.exp(-(d**2)), (-40, 10), 0.01),
        ("0.2 + sech(d)", lambda d: 0.2 + 1 / np.cosh(d), (-600, 130), 0.01),
        ("sqrt(d)", np.sqrt, (0.1, 0), 0.01),
        ("sqrt(d)", np.sqrt, (0, 0.1), 0),
        ("d*(1 - d)", lambda d: d * (1 - d), (0, 1), 0),
    ],
)
def test_a_ramp_does_not_skip_a_pulse_of_the_drive(text, drive, span, start):
    def velocity(t, A):
        return (1j * abs(A) ** 2 - 0.1) * A + drive(np.interp(t, [0, 10], span))

    exact = solve_ivp(velocity, [0, 10], [start + 0j], max_step=0.005, rtol=1e-9, atol=1e-14).y[
        0, -1
    ]
    at = cgle.Equation(f"A_t = -0.1*A + i*A_xx + i*|A|^2*A + {text}").at(d=span[0])
    with pytest.warns(UserWarning, match="flat field stays flat"):
        found = cgle.integrate(str(start), [0, 10], at, tolerance=1e-6, ramp={"d": span})
    assert found[-1] == pytest.approx(exact, rel=1e-5)


@pytest.mark.parametrize("shape", ["1", "(1 + 0.5*cos(x))"])
def test_a_drive_that_underflows_is_none(shape):
    at = cgle.Equation(f"A_t = -0.1*A + i*A_xx + i*|A|^2*A + exp(-d^2)*{shape}").at(d=-28)
    found = cgle.integrate("0.01*exp(i*x)", np.linspace(0, 1, 41), at, ramp={"d": (-28, -18)})
    assert abs(found[-1]) == pytest.approx(0.01 * np.exp(-0.1), rel=1e-7)


@pytest.mark.parametrize(
    ("gain", "first", "last", "expected"),
    [
        ("sqrt(a) - 0.01", 3, 1e-6, [1e-4]),
        (
            "1.5*exp(-1000*(1 - cos(a - 5.3))) - 1",
            0,
            10,
            5.3 + np.arccos(1 - np.log(1.5) / 1000) * np.array([-1, 1]),
        ),
    ],
)
def test_a_root_and_a_periodic_peak_do_not_stall_a_real_field(gain, first, last, expected):
    equation = cgle.Equation(f"u_t = ({gain})*u + u_xx - u^3", length=2, real=True)
    found = places_of_events(cgle.from_field("0", equation.at(a=first)), a=last)
    assert found == pytest.approx(expected, rel=1e-5)
