"""An equation typed as one line: how it is read, what its symmetries are, and what is refused."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose

import cgle_petsc as cgle
from cgle_petsc.domain._basis import Basis
from cgle_petsc.equation._equation import as_mapping, from_mapping, terms
from cgle_petsc.flow._matrix import matrices_about
from cgle_petsc.flow._stepper import velocity

BASE = "A_t = A + A_xx - |A|^2*A"


@pytest.mark.parametrize(
    ("name", "line"),
    [
        ("paper", "A_t = R*A + (1 + i*nu)*A_xx - (1 + i*mu)*|A|^2*A"),
        ("paper", "ψ_t=dx(dx(ψ))·(1+j*nu) − (1 + i*mu)*ψ*conj(ψ)*ψ\n + R*ψ"),
        ("paper", "B_t = B*(R - (1 + i*mu)*abs(B)**2) + (1 + i*nu)*B_xx"),
        ("lugiato-lefever", "A_t = -(1 + i*delta)*A + i*beta*A_xx + i*|A|²*A + F"),
    ],
)
def test_a_line_that_is_a_table_becomes_that_table(name, line):
    named = cgle.Equation.named(name)
    assert cgle.Equation(line, named.length) == named


def test_linear_terms_go_into_the_symbol_however_they_are_typed():
    line = "u_t = dx(2*u_x - dx(u_xx + u^3)) + (r + cos(x))*u + filter(k^2 - |k|, u)/4"
    at, m = terms(cgle.Equation(line, real=True).at(r=0.3)), np.arange(-4, 5)
    assert_allclose(at.symbol(m), 0.3 - 2 * m**2 - m**4 + (m**2 - abs(m)) / 4, atol=1e-12)


def test_a_parameter_may_have_the_name_of_a_function_or_of_the_wavenumber():
    line = "A_t = k*A + y*A_xx - mean*mean(|A|^2)*A + lambda*filter(1/(1 + k^2), A)"
    equation = cgle.Equation(line)
    assert equation.names == ("k", "y", "mean", "lambda")
    wave = cgle.plane_wave(equation.at(k=3, y=1, mean=2, **{"lambda": 4}), 1)
    assert np.abs(wave.coefficients).max() ** 2 == pytest.approx((3 - 1 + 4 / 2) / 2)


@pytest.mark.parametrize(
    ("more", "settings", "turns", "mirror", "cells"),
    [
        ("+ mean(|A|^2)*A", {}, 0, 1, 0),
        ("+ (re(A)^2 + im(A)^2)*A/(1 + |A|^2)", {}, 0, 1, 0),
        ("+ 1e-20*conj(A)^2", {}, 3, 1, 0),
        ("+ g*conj(A)^3", {}, 4, 1, 0),
        ("+ A*dx(|A|^2)", {}, 0, 0, 0),
        ("+ A*A_x", {}, 1, -1, 0),
        ("+ e*cos(6*pi*x/L)*A", {"length": "L"}, 0, 1, 3),
        ("+ cos(4*x)*A + sin(6*x)*A", {}, 0, 0, 2),
        ("+ (r + 2*cos(3*x))*A", {}, 0, 1, 3),
        ("+ (r + g*sin(4*x)^2)*A", {}, 0, 1, 8),
        ("+ cos(n*x)*A", {}, 0, 1, 1),
        ("+ dx(dx(1/(2 + exp(-A))))", {}, 1, 1, 0),
        ("+ exp(A) - mean(exp(A))", {"ends": "zero-flux"}, 1, 1, 0),
        ("+ sin(50*x)", {}, 1, -1, 50),
        ("+ F*sech(x/w)", {"length": 1e-6}, 1, 1, 1),
        ("+ F*sech(x - a)", {"length": 60}, 1, 0, 1),
        ("+ x*A", {"ends": "zero-flux"}, 0, 0, 1),
        ("+ (x - pi)^2*A", {"ends": "zero"}, 0, 1, 2),
    ],
)
def test_the_group_follows_from_the_terms(more, settings, turns, mirror, cells):
    group = cgle.Equation(f"{BASE} {more}", **settings)._group
    assert (group.turns, group.mirror, group.cells) == (turns, mirror, cells)


@pytest.mark.parametrize(
    ("line", "keeps_mean"),
    [
        ("u_t = -u_xx - u_xxxx - u*u_x", True),
        ("u_t = u_xx + exp(u)*u_x", True),
        ("u_t = -u_xx - u_xxxx - u_x^2/2 + mean(u_x^2)/2", True),
        ("u_t = u_xx + u - u^3 - mean(u - u^3)", True),
        ("u_t = u_xx - u*u_x + sin(x)", True),
        ("u_t = u_xx - u*u_x + 1", False),
        ("u_t = -u_xx - u_xxxx - u*u_x - 1e-12*u", False),
    ],
)
def test_whether_the_mean_is_conserved(line, keeps_mean):
    assert cgle.Equation(line, real=True)._group.keeps_mean == keeps_mean


@pytest.mark.parametrize(
    ("line", "settings", "cause"),
    [
        ("A_t = A - A_xx - A*sin(|A|^2)", {}, "ill-posed"),
        ("A_t = A + filter(|k|, A) - A^3", {}, "ill-posed"),
        ("A_t = A + A_xx + 2*conj(A_xx) - |A|^2*A", {}, "amplify short waves"),
        ("u_t = dx((1 + 1.02*cos(x))*u_x) - u^3", {"real": True}, "amplify short waves"),
        ("A_t = A_xx + 0.3*A* - |A|^2*A", {}, r"conj\(A\)"),
        ("A_t = A_xx - |A|^2*A + A^*", {}, r"conj\(A\)"),
        (f"{BASE} + filter(|k|/k, A)", {}, "filter.* not finite"),
        ("u_t = u_xx + dx(u*u_xx)", {}, "u_xxx"),
        ("u_t = u_xx + cos(x)*u + mean(u)", {}, "linear"),
        ("u_t = -u_xx - u_xxxx - u_x^2", {"real": True}, "mean drifts"),
        ("u_t = -u_xx - u_xxxx - u*u_x", {"ends": "zero-flux"}, "ends do not allow"),
        ("u_t = u_xx + u - u^2", {"ends": "zero"}, "ends do not allow"),
        ("u_t = u_xx - u^3 + mean(u)", {"ends": "zero"}, "one of its means"),
        (f"{BASE} + x", {}, "jumps"),
        (f"{BASE} + exp(-(x + 4)^2) + exp(-(x - 14)^2)", {"length": 20}, "outside the ring"),
        (f"{BASE} + exp(-x^2) + exp(-(x - 25)^2)", {"length": 40}, "outside the ring"),
        (f"{BASE} + sech(x) + 0.01*sech(x - 50)", {"length": 80}, "outside the ring"),
        (f"{BASE} + filter(1 + 0.001*log(|k|), A)", {}, "no limit"),
        (f"{BASE} + filter(k*cosh(k)/sinh(k), A)", {}, "overflows at large k"),
        (f"{BASE} + 0.01*x^2 + 4*exp(-(x - 15)^2)", {"length": 20}, "outside the ring"),
        (f"{BASE} + cos(1.5*x + 1)*A", {}, "jumps"),
        (f"{BASE} + A/sin(x)", {}, "not finite|jumps"),
        (f"{BASE} + filter(1/k, A^2)", {}, "filter.* not finite"),
        ("u_t = (1 + i)*u_xx - u^3", {"real": True}, "complex coefficient"),
        ("u_t = u_xx - u*filter(k, u)", {"real": True}, "complex coefficient"),
        ("u_t = u_xx - sqrt(-1)*u^3", {"real": True}, "complex"),
        (f"{BASE} + cos(t)", {}, "time"),
        (f"{BASE} + A_t", {}, "time"),
        ("A_tt = A_xx - A^3", {}, "first order"),
        (f"{BASE} + B_xx", {}, "second field"),
        (f"{BASE} + dx(B)", {}, "only one field"),
        (f"{BASE}; B_t = A", {}, "one equation"),
        (f"{BASE} + Axx", {}, "as in A_xx"),
        (f"{BASE} + filter(1/|k|, A)", {}, "no limit"),
        (f"{BASE} + A_yy", {}, "second dimension"),
        ("A_t = A + A_xx - |A|^2 A", {}, "for times, write"),
        ("A_t = A + A_xx - 2A^3", {}, "for times, write"),
        (f"{BASE} + f(x)", {}, "no function"),
        (f"{BASE} + filter(x, A)", {}, "formula in k"),
        (f"{BASE} + |A", {}, "pair up"),
        (f"{BASE} + __import__('os').system('true')", {}, "no meaning"),
        (f"{BASE} + T*A", {}, "another meaning"),
        ("A + A_xx - |A|^2*A", {}, "no equation"),
        (f"{BASE} + A_xxxxxxxxx", {}, "order 8"),
        (BASE + " + A" * 1000, {}, "at most 2000"),
        (BASE + "+A" * 500, {}, "more than 100 terms"),
        (f"{BASE} + {'(' * 400}A{')' * 400}", {}, "deeply"),
        (f"{BASE} + {'sin(dx(' * 7}A{'))' * 7}", {}, "nested"),
        (f"{BASE} + 9^9^9^9*sin(A)", {}, "not a finite number"),
    ],
)
def test_what_cannot_be_solved_is_refused_by_its_cause(line, settings, cause):
    with pytest.raises(cgle.InputError, match=cause):
        cgle.Equation(line, **settings).at()


def test_it_survives_a_file_and_a_pickle():
    equation = cgle.Equation("u_t = u_xx + r*sin(u)", "2*L", "zero", real=True)
    assert from_mapping(as_mapping(equation)) == equation == pickle.loads(pickle.dumps(equation))
    assert equation != cgle.Equation(equation.terms, "2*L", "zero")


@pytest.mark.parametrize("formula", ["sech(x/2)", "sech((x - 20)/2)", "sech(2*(x - 30))"])
def test_x_runs_so_that_the_pump_joins_up(formula):
    parameters = cgle.Equation(f"A_t = -A + A_xx - |A|^2*A + {formula}", 40).at()
    x = np.arange(40.0)
    pump = velocity(parameters, np.zeros(801, complex)) @ np.exp(
        2j * np.pi / 40 * np.outer(Basis(400).m, x)
    )
    centre, width = {"sech(x/2)": (0, 2), "sech((x - 20)/2)": (20, 2)}.get(formula, (30, 0.5))
    assert_allclose(pump, 1 / np.cosh(((x - centre + 20) % 40 - 20) / width), atol=1e-6)


K, X = np.fft.fftfreq(512, 1 / 512), np.arange(512) * 2 * np.pi / 512


def filtered(H, f):
    return np.fft.ifft(H * np.fft.fft(f + 0 * X))


def random_term(random, depth):
    """Its text, and the plain function of the field's values that it stands for."""
    if not depth:
        leaves = [
            ("A", lambda A: A),
            ("A", lambda A: A),
            ("A_x", lambda A: filtered(1j * K, A)),
            ("cos(x)", lambda A: np.cos(X)),
            ("(b - 0.5i)", lambda A: 0.7 - 0.5j),
        ]
        return leaves[random.integers(len(leaves))]
    (s, f), (t, g) = (random_term(random, random.integers(depth)) for _ in range(2))
    forms = [
        (f"({s} + {t})", lambda A: f(A) + g(A)),
        (f"({s} - {t})", lambda A: f(A) - g(A)),
        (f"({s}*{t})", lambda A: f(A) * g(A)),
        (f"({s}/(3 + |{t}|^2))", lambda A: f(A) / (3 + abs(g(A)) ** 2)),
        (f"(-({s})^2)", lambda A: -(f(A) ** 2)),
        (f"|3 + {s}|^1.5", lambda A: abs(3 + f(A)) ** 1.5),
        (f"conj({s})", lambda A: np.conj(f(A))),
        (f"re({s})", lambda A: np.real(f(A))),
        (f"im({s})", lambda A: np.imag(f(A))),
        (f"sin({s})", lambda A: np.sin(f(A))),
        (f"sech({s}/3)", lambda A: 1 / np.cosh(f(A) / 3)),
        (f"dx({s} + A)", lambda A: filtered(1j * K, f(A) + A)),
        (f"mean({s})", lambda A: np.mean(f(A))),
        (f"filter(1/(2 + i*k), {s})", lambda A: filtered(1 / (2 + 1j * K), f(A))),
    ]
    return forms[random.integers(len(forms))]


@pytest.mark.parametrize("seed", range(40))
def test_a_random_formula_has_its_plain_value_and_derivative(seed):
    random, basis = np.random.default_rng(seed), Basis(40)
    text, plain = random_term(random, 5)
    parameters = cgle.Equation(f"A_t = b*A_xx - A_xxxxxxxx + A*|A|^2 + A*{text}").at(b=0.7)
    state, change = basis.take(0.08 * random.normal(size=(2, 10)).view(complex))
    waves = np.exp(1j * np.outer(basis.m, X))
    linear = -0.7 * basis.m**2 - basis.m**8.0

    def rest(a):
        A = a @ waves
        return waves.conj() @ (A * abs(A) ** 2 + A * plain(A)) / len(X)

    assert_allclose(velocity(parameters, state), linear * state + rest(state), atol=1e-9)
    (matrix,) = matrices_about(state[None], terms(parameters), basis.m, 0 * basis.m)
    slope = (rest(state + 1e-5 * change) - rest(state - 1e-5 * change)) / 2e-5
    found = (change.view(float) @ matrix).view(complex)
    assert_allclose(found, linear * change + slope, atol=1e-7)


def mutated(random):
    """A sound line, with a few of its pieces changed at random."""
    pieces = list(f"{BASE} + {random_term(random, 4)[0]}")
    signs = [
        *"()|,=*/^+-_.xkAtie0 9",
        "dx(",
        "filter(",
        "1e999",
        "**",
        "mean",
        "\n",
        "é",
        "²",
        "\U0001d7d9",
    ]
    for _ in range(random.integers(1, 4)):
        place = random.integers(len(pieces))
        pieces[place : place + random.integers(2)] = [signs[random.integers(len(signs))]]
    return "".join(pieces)


def test_a_garbled_line_is_read_or_refused():
    random, read = np.random.default_rng(0), 0
    for _ in range(300):
        try:
            equation = cgle.Equation(mutated(random))
            equation.at(**dict.fromkeys(equation.names, 0.7))
            read += 1
        except cgle.InputError:
            pass
    assert 10 < read < 150


@pytest.mark.parametrize(
    "H",
    [
        "tanh(k)/k",
        "(1 - exp(-|k|))/|k|",
        "log(1 + |k|)/|k|",
        "2*(1 - cos(k))/k^2",
        "2*(sqrt(1 + |k|) - 1)/|k|",
        "1/(1 + k^2)",
        "1/(1 + |k|^0.5)",
        "sin(4*pi*k)/(4*pi*k)",
        "2*(1 - cos(8*pi*k))/(8*pi*k)^2",
    ],
)
def test_a_filter_has_its_limit_at_the_wavenumber_zero(H):
    line = f"u_t = u_xx + 1.5*filter({H}, u) - u - u^3 + u*filter({H}, 1 + u^2)/2"
    parameters = cgle.Equation(line, real=True).at()
    assert cgle.stability(cgle.from_field("0", parameters)).growth_rates[0] == pytest.approx(1)
    assert cgle.from_field("1.3", parameters).field([0], [0]) == pytest.approx(2**0.5)


@pytest.mark.parametrize(
    ("places", "typed"),
    [((-8,), (-8,)), ((-8, 8), (-8, 8)), ((10, 30), (10, 30)), ((0,), (-40, 0, 40))],
)
def test_a_pump_keeps_its_pulses_on_a_periodic_background(places, typed):
    pump = " + ".join(["cos(2*pi*x/20)", *(f"exp(-(x - ({a}))^2)" for a in typed)])
    at = cgle.Equation(f"u_t = u_xx - u - 1e-9*u^3 + {pump}", 40, real=True).at()
    x, k = np.arange(512) * 40 / 512, 2 * np.pi * np.fft.fftfreq(512, 40 / 512)
    values = np.cos(np.pi * x / 10) + sum(np.exp(-(((x - a + 20) % 40 - 20) ** 2)) for a in places)
    expected = np.fft.ifft(np.fft.fft(values) / (1 + k**2)).real
    found = cgle.from_field(expected, at)
    assert found.field(x, [0])[0] == pytest.approx(expected, abs=1e-5)
    assert at.equation._group.cells == (2 if places == (10, 30) else 1)


@pytest.mark.parametrize(
    "gain", ["(1 - exp(-|A|^2))/|A|^2", "log(1 + |A|^2)/|A|^2", "(1 - exp(-|A|))/|A|"]
)
def test_a_saturable_gain_keeps_its_digits_on_a_tiny_field(gain):
    A = cgle.integrate("1e-10", [0, 5], cgle.Equation(f"A_t = A_xx - A + 1.5*A*{gain}").at())
    assert A[1] / A[0] == pytest.approx(np.exp(2.5), rel=1e-6)


@pytest.mark.parametrize(("term", "slope"), [("cos(u) - 1", 0), ("1/(1 + exp(-u)) - 0.5", 0.25)])
def test_constants_that_cancel_are_no_drive(term, slope):
    zero = cgle.from_field("0", cgle.Equation(f"u_t = u_xx - u + {term}", real=True).at())
    assert cgle.stability(zero).growth_rates[0] == pytest.approx(slope - 1)


@pytest.mark.parametrize("term", ["|u|", "u*(sqrt(1 + |u|) - 1)/|u|"])
def test_the_stability_of_zero_is_refused_where_no_derivative_tells_it(term):
    zero = cgle.from_field("0", cgle.Equation(f"u_t = u_xx - 0.2*u + {term}", real=True).at())
    with pytest.raises(cgle.InputError, match="no derivative"):
        cgle.stability(zero)


def test_an_equation_may_be_ill_posed_on_some_fields_only():
    parameters = cgle.Equation("u_t = (1 - u^2)*u_xx - u", real=True).at()
    assert np.abs(cgle.integrate("0.5*cos(x)", [0, 1], parameters)[-1]).max() < 0.1
    with pytest.raises(cgle.ConvergenceError, match="ill-posed on this field"):
        cgle.integrate("2*cos(x)", [0, 1], parameters)
    assert cgle.Equation("A_t = -A + i*A_xx + 0.5*conj(A_xx) - |A|^2*A").at()
